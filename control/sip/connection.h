#pragma once

#include <boost/asio/ip/tcp.hpp>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "absl/strings/string_view.h"
#include "control/sip/transport.h"
#include "dataplane/base/scheduler.h"

namespace sluice::sip {

// A TCP or WebSocket connection with a bounded write queue. Its pending operations keep it alive.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  using Socket = boost::asio::ip::tcp::socket;
  using Error = boost::system::error_code;
  static constexpr size_t kMaxQueuedBytes = 1 << 20;

  class Owner {
   public:
    virtual ~Owner() = default;
    virtual void OnMessage(absl::string_view message, const Flow& flow) = 0;
    // `fault` is empty after an ordinary close.
    virtual void OnClosed(const Flow& flow, const std::string& fault) = 0;
    virtual void Defer(std::function<void()> task) = 0;
  };

  virtual ~Connection() = default;

  // Of a connection that we accepted.
  virtual void Start() = 0;
  void Send(std::string message, std::function<void()> on_failure);
  void Close(const std::string& fault);

 protected:
  Connection(Owner& owner, Scheduler& scheduler, const Flow& flow);

  virtual Socket& socket() = 0;
  // Calls OnWritten when it is done. `message` lives until then.
  virtual void Write(const std::string& message) = 0;

  void OnOpen();
  void OnWritten(const Error& error);
  void CloseAfterWriting(const std::string& fault);
  // The connection closes with `fault` unless the deadline is stopped in time.
  void StartDeadline(Duration delay, const char* fault);

  // A completion handler that keeps the connection alive, and does nothing once it has closed.
  template <typename Handler>
  auto WhileOpen(Handler handler) {
    return [this, self = shared_from_this(), handler](const auto&... results) {
      if (!closed_) handler(results...);
    };
  }

  Owner& owner_;
  const Flow flow_;
  Timer deadline_;

 private:
  struct Outgoing {
    std::string message;
    std::function<void()> on_failure;
  };

  void WriteNext();

  std::deque<Outgoing> queue_;
  size_t queued_bytes_ = 0;
  bool open_ = false;
  bool writing_ = false;
  bool closing_ = false;
  bool closed_ = false;
  std::string deadline_fault_;
};

// RFC 7118.
std::shared_ptr<Connection> MakeWebSocketConnection(Connection::Owner& owner, Scheduler& scheduler,
                                                    const Flow& flow, Connection::Socket socket);

}  // namespace sluice::sip
