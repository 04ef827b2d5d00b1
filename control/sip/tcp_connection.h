#pragma once

#include <array>
#include <boost/asio/write.hpp>

#include "control/sip/connection.h"
#include "control/sip/parser.h"

namespace sluice::sip {

// Defined in its header, as each file that compiles Asio costs the build many seconds.
class TcpConnection final : public Connection {
 public:
  using Endpoint = boost::asio::ip::tcp::endpoint;
  // Short, because a large request waits this long before it falls back to UDP.
  static constexpr Duration kConnectTimeout = 2s;
  static constexpr Duration kMessageTimeout = 32s;

  TcpConnection(Owner& owner, Scheduler& scheduler, const Flow& flow, Socket socket)
      : Connection(owner, scheduler, flow), socket_(std::move(socket)) {}

  void Start() override {
    OnOpen();
    if (flow_.local.side == Side::kAccess) StartDeadline(kMessageTimeout, "no message came");
    Read();
  }

  void Connect(const Endpoint& local, const Endpoint& remote) {
    Error error;
    error = socket_.open(local.protocol(), error);
    if (!error) error = socket_.bind(local, error);
    if (error) return Close(error.message());
    StartDeadline(kConnectTimeout, "connecting timed out");
    socket_.async_connect(remote, WhileOpen([this](const Error& failure) {
                            failure ? Close(failure.message()) : Start();
                          }));
  }

 private:
  Socket& socket() override { return socket_; }

  void Write(const std::string& message) override {
    boost::asio::async_write(socket_, boost::asio::buffer(message),
                             WhileOpen([this](const Error& error, size_t) { OnWritten(error); }));
  }

  void Read() {
    socket_.async_read_some(boost::asio::buffer(buffer_),
                            WhileOpen(std::bind_front(&TcpConnection::OnRead, this)));
  }

  void OnRead(const Error& error, size_t size) {
    if (error) return CloseAfterWriting(error == boost::asio::error::eof ? "" : error.message());
    const absl::string_view bytes(buffer_.data(), size);
    if (!framer_.in_message() && bytes == "\r\n\r\n")
      Send("\r\n", nullptr);  // RFC 5626 section 4.4.1
    framer_.Append(bytes);
    while (const std::optional<std::string> message = framer_.Next()) {
      deadline_.Stop();
      owner_.OnMessage(*message, flow_);
    }
    if (framer_.broken()) return CloseAfterWriting("a message is too large or has no valid length");
    if (framer_.in_message() && !deadline_.running()) {
      StartDeadline(kMessageTimeout, "a message was not finished");
    }
    Read();
  }

  Socket socket_;
  std::array<char, 8192> buffer_;
  StreamFramer framer_;
};

}  // namespace sluice::sip
