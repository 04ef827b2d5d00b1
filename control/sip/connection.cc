#include "control/sip/connection.h"

namespace sluice::sip {

Connection::Connection(Owner& owner, Scheduler& scheduler, const Flow& flow)
    : owner_(owner),
      flow_(flow),
      deadline_(scheduler, [this] { shared_from_this()->Close(deadline_fault_); }) {}

void Connection::Send(std::string message, std::function<void()> on_failure) {
  if (queued_bytes_ + message.size() > kMaxQueuedBytes) {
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
  ignored = socket().close(ignored);
  for (Outgoing& outgoing : queue_) owner_.Defer(std::exchange(outgoing.on_failure, nullptr));
  owner_.OnClosed(flow_, fault);
}

void Connection::OnOpen() {
  open_ = true;
  deadline_.Stop();
  Error ignored;
  ignored = socket().set_option(boost::asio::ip::tcp::no_delay(true), ignored);
  ignored = socket().set_option(Socket::keep_alive(true), ignored);
  WriteNext();
}

void Connection::WriteNext() {
  if (!open_ || writing_) return;
  if (!queue_.empty()) {
    writing_ = true;
    Write(queue_.front().message);
  } else if (closing_) {
    Close(deadline_fault_);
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
  StartDeadline(2s, fault.c_str());
  WriteNext();
}

void Connection::StartDeadline(Duration delay, const char* fault) {
  deadline_fault_ = fault;
  deadline_.Start(delay);
}

}  // namespace sluice::sip
