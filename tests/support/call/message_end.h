#pragma once

#include <string>
#include <vector>

#include "dataplane/net/interface.h"
#include "dataplane/tcp/endpoint.h"
#include "tests/support/call/plan.h"

namespace sluice::msrp {
struct Chunk;
}

namespace sluice::testing {

// One party's end of an MSRP or BFCP stream on TCP. It sends its messages of the plan, and checks
// each byte that comes against the other party's.
class MessageEnd final : private ByteStream::Listener, private PacketReceiver {
 public:
  MessageEnd(Runtime& runtime, net::Interface& interface, tcp::Shared& shared, const CallPlan& plan,
             Side side, context::StreamId stream, const IpAddress& gateway);

  SocketAddress address() const { return socket_.local(); }
  void Start(const SocketAddress& gateway);
  void StopReadingFor(Duration duration);

  // Empty while all that came was right.
  const std::string& fault() const { return fault_; }
  size_t received() const { return received_; }
  size_t bytes_read() const { return bytes_read_; }
  bool has_all_messages() const { return received_ == theirs_.size(); }
  // Exactly one for each of our SENDs.
  bool has_all_responses() const { return !is_msrp() || (answered_ == ours_.size() && !stray_); }
  // How many of our messages lie within the first `bytes` that we wrote.
  size_t MessagesWithin(size_t bytes) const;

 private:
  void OnPacket(Packet packet, const SocketAddress& remote) override {
    endpoint_.OnPacket(std::move(packet), remote);
  }
  void OnOpen() override {}
  size_t OnData(ByteView data) override;
  void OnWritable() override {}
  void OnEnd() override;
  void OnClosed(std::string_view) override { ended_ = true; }

  bool is_msrp() const { return stream_ != CallPlan::kFloor; }
  std::string Compose(Side from, size_t index) const;
  void ScheduleNext();
  void Write(std::string_view bytes);
  // Each returns how much of the input it has dealt with.
  size_t ReadBfcp();
  size_t ReadMsrp();
  void OnSend(const msrp::Chunk& send);
  void OnResponse(const msrp::Chunk& response);
  void Fail(const std::string& fault);

  const CallPlan& plan_;
  const Side side_;
  const context::StreamId stream_;
  const std::vector<CallPlan::Message>& ours_;
  const std::vector<CallPlan::Message>& theirs_;
  net::Socket socket_;
  tcp::Endpoint endpoint_;
  Timer next_;
  Timer stall_;
  bool ended_ = false;
  size_t bytes_written_ = 0;
  // Where in the byte stream each of our messages ends.
  std::vector<size_t> message_ends_;
  std::string input_;
  size_t bytes_read_ = 0;
  size_t received_ = 0;
  // Of the message that comes in pieces.
  size_t body_received_ = 0;
  size_t answered_ = 0;
  size_t least_unanswered_ = 0;
  bool stray_ = false;
  std::string fault_;
};

}  // namespace sluice::testing
