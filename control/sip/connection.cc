#include "control/sip/connection.h"

#include <netinet/tcp.h>

namespace sluice::sip {
namespace {

// Short, because a large request waits this long before it falls back to UDP.
constexpr Duration kConnectTimeout = 2s;
constexpr Duration kLinger = 2s;

// A peer that has vanished is found out 32 s after we write to it, or after 150 s of silence.
void TuneSocket(Stream::Socket& socket) {
  constexpr int kOptions[][3] = {{IPPROTO_TCP, TCP_NODELAY, 1},
                                 {SOL_SOCKET, SO_KEEPALIVE, 1},
                                 {IPPROTO_TCP, TCP_KEEPIDLE, 120},
                                 {IPPROTO_TCP, TCP_KEEPINTVL, 30},
                                 {IPPROTO_TCP, TCP_USER_TIMEOUT, 32'000}};
  for (const auto& [level, name, value] : kOptions) {
    setsockopt(socket.native_handle(), level, name, &value, sizeof value);
  }
}

}  // namespace

Connection::Connection(Parts parts)
    : owner_(parts.owner),
      flow_(parts.flow),
      stream_(std::move(parts.stream)),
      refusal_(parts.refusal),
      deadline_(parts.scheduler, [this] { shared_from_this()->Close(deadline_fault_); }) {}

void Connection::Start() {
  TuneSocket(stream_->socket());
  StartDeadline(kHandshakeTimeout, "the handshake timed out");
  stream_->Handshake(WhileOpen([this](const Error& error, size_t) {
    error ? Close(stream_->Explain(error)) : OnStreamReady();
  }));
}

void Connection::Connect(const Endpoint& local, const Endpoint& remote) {
  Stream::Socket& socket = stream_->socket();
  Error error;
  error = socket.open(local.protocol(), error);
  if (!error) error = socket.bind(local, error);
  if (error) return Close(error.message());
  StartDeadline(kConnectTimeout, "connecting timed out");
  socket.async_connect(remote, WhileOpen([this](const Error& failure) {
                         failure ? Close(failure.message()) : Start();
                       }));
}

void Connection::Send(std::string message, std::function<void()> on_failure) {
  // The entries count too, as the answer to a ping has only two bytes.
  if (queued_bytes_ + queue_.size() * sizeof(Outgoing) + message.size() > kMaxQueuedBytes) {
    owner_.Defer(std::move(on_failure));
    // The core's connection carries other calls too, so there only this message fails.
    if (flow_.local.side == Side::kAccess) Close("the peer does not read");
    return;
  }
  queued_bytes_ += message.size();
  queue_.push_back({std::move(message), std::move(on_failure)});
  WriteNext();
}

void Connection::Close(const std::string& fault) {
  if (std::exchange(closed_, true)) return;
  deadline_.Stop();
  Error ignored;
  ignored = stream_->socket().close(ignored);
  for (Outgoing& outgoing : queue_) owner_.Defer(std::exchange(outgoing.on_failure, nullptr));
  owner_.OnClosed(flow_, fault);
}

void Connection::OnOpen() {
  open_ = true;
  deadline_.Stop();
  WriteNext();
}

void Connection::WriteNext() {
  if (!open_ || writing_) return;
  if (!queue_.empty()) {
    writing_ = true;
    Write(queue_.front().message);
  } else if (closing_) {
    writing_ = true;
    stream_->Shutdown(WhileOpen([this](const Error&, size_t) { Close(deadline_fault_); }));
  }
}

void Connection::OnWritten(const Error& error) {
  if (error) return Close(error.message());
  writing_ = false;
  queued_bytes_ -= queue_.front().message.size();
  queue_.pop_front();
  WriteNext();
}

void Connection::CloseAfterWriting(const std::string& fault) {
  closing_ = true;
  StartDeadline(kLinger, fault.c_str());
  WriteNext();
}

void Connection::StartDeadline(Duration delay, const char* fault) {
  deadline_fault_ = fault;
  deadline_.Start(delay);
}

}  // namespace sluice::sip
