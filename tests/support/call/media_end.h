#pragma once

#include <map>
#include <string>

#include "dataplane/net/interface.h"
#include "dataplane/rtp/header.h"
#include "tests/support/call/plan.h"

namespace sluice::testing {

// One party's end of the voice or the text, on RTP. It sends until it is stopped. Packets may be
// lost or repeated on its own link, but their content must be the other party's.
class MediaEnd final : private PacketReceiver {
 public:
  MediaEnd(Runtime& runtime, net::Interface& interface, const CallPlan& plan, Side side,
           context::StreamId stream);

  SocketAddress address() const { return socket_.local(); }
  void Start(const SocketAddress& gateway);
  void Stop() { next_.Stop(); }

  // Empty while all that came was right. Text must be in order, with a mark for each gap.
  std::string fault() const;
  Time last_heard() const { return last_heard_; }
  size_t packets_heard() const { return packets_heard_; }

 private:
  void OnPacket(Packet packet, const SocketAddress&) override;
  void SendNext();

  Runtime& runtime_;
  const CallPlan& plan_;
  const Side side_;
  const context::StreamId stream_;
  net::Socket socket_;
  Timer next_;
  SocketAddress gateway_;
  uint16_t sent_ = 0;
  Time last_heard_;
  size_t packets_heard_ = 0;
  uint16_t first_sequence_ = 0;
  // By distance from the first sequence number that came.
  std::map<int, std::string> blocks_;
  std::string fault_;
};

}  // namespace sluice::testing
