#pragma once

#include <array>

#include "control/sip/connection.h"
#include "control/sip/parser.h"

namespace sluice::sip {

// Messages framed by Content-Length (RFC 3261 section 18.3), over TCP or TLS. Defined in its
// header, as each file that compiles Asio costs the build many seconds.
class FramedConnection final : public Connection {
 public:
  static constexpr Duration kMessageTimeout = 32s;

  explicit FramedConnection(Parts parts) : Connection(std::move(parts)) {}

 private:
  void OnStreamReady() override {
    OnOpen();
    if (flow_.local.side == Side::kAccess || refused()) {
      StartDeadline(refused() ? kHandshakeTimeout : kMessageTimeout, "no message came");
    }
    Read();
  }

  void Write(const std::string& message) override {
    stream_->Write(message, WhileOpen([this](const Error& error, size_t) { OnWritten(error); }));
  }

  void Read() {
    stream_->ReadSome(boost::asio::buffer(buffer_),
                      WhileOpen(std::bind_front(&FramedConnection::OnRead, this)));
  }

  void OnRead(const Error& error, size_t size) {
    if (error) return CloseAfterWriting(stream_->Explain(error));
    framer_.Append({buffer_.data(), size});
    while (const std::optional<std::string> message = framer_.Next()) {
      if (refused()) return Refuse(Parse(*message).message);
      deadline_.Stop();
      owner_.OnMessage(*message, flow_);
    }
    if (framer_.TakePing()) Send("\r\n", nullptr);
    if (framer_.broken()) return CloseAfterWriting("a message has no end or no valid length");
    if (framer_.in_message() && !deadline_.running()) {
      StartDeadline(kMessageTimeout, "a message was not finished");
    }
    Read();
  }

  void Refuse(const Message& request) {
    if (request.is_request() && request.method != "ACK") {
      Send(MakeResponse(request, {503, refusal_, {{"Retry-After", kRetryAfter}}}).ToString(),
           nullptr);
    }
    CloseAfterWriting("");
  }

  std::array<char, 8192> buffer_;
  StreamFramer framer_;
};

}  // namespace sluice::sip
