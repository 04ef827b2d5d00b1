#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "absl/strings/string_view.h"
#include "control/sip/stream.h"
#include "control/sip/transport.h"
#include "dataplane/base/scheduler.h"

namespace sluice::sip {

// A connection that carries SIP, with a bounded write queue. Its pending operations keep it alive.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  using Error = Stream::Error;
  using Endpoint = boost::asio::ip::tcp::endpoint;
  static constexpr size_t kMaxQueuedBytes = 1 << 20;
  static constexpr Duration kHandshakeTimeout = 10s;
  // In seconds, for a refused connection.
  static constexpr char kRetryAfter[] = "10";

  class Owner {
   public:
    virtual ~Owner() = default;
    virtual void OnMessage(absl::string_view message, const Flow& flow) = 0;
    // `fault` is empty after an ordinary close.
    virtual void OnClosed(const Flow& flow, const std::string& fault) = 0;
    virtual void Defer(std::function<void()> task) = 0;
  };

  struct Parts {
    Owner& owner;
    Scheduler& scheduler;
    Flow flow;
    std::unique_ptr<Stream> stream;
    // If set, the connection only answers its first request with 503 for this reason.
    const char* refusal = nullptr;
  };

  virtual ~Connection() = default;

  // Of a connection that we accepted.
  void Start();
  void Connect(const Endpoint& local, const Endpoint& remote);
  void Send(std::string message, std::function<void()> on_failure);
  void Close(const std::string& fault);
  bool refused() const { return refusal_ != nullptr; }

 protected:
  explicit Connection(Parts parts);

  // The stream's handshake is done. Calls OnOpen once messages can be written.
  virtual void OnStreamReady() = 0;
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
  const std::unique_ptr<Stream> stream_;
  const char* const refusal_;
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
std::shared_ptr<Connection> MakeWebSocketConnection(Connection::Parts parts);

}  // namespace sluice::sip
