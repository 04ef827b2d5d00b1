#include "control/sip/transaction.h"

#include <algorithm>
#include <utility>

namespace sluice::sip {
namespace {

// Notes the client's present connection in `flow`. True if that is a new one: what we wrote to the
// old one may never have arrived.
bool FollowClient(const Transport& transport, Flow& flow) {
  const uint64_t now = transport.Resolve(flow).value_or(flow).connection;
  return std::exchange(flow.connection, now) != now;
}

}  // namespace

ServerTransaction::ServerTransaction(Scheduler& scheduler, Transport& transport, const Flow& flow,
                                     bool invite, std::function<void()> on_end)
    : transport_(transport),
      flow_(flow),
      invite_(invite),
      retransmit_(scheduler,
                  [this] {  // Timer G
                    if (!flow_.reliable() || FollowClient(transport_, flow_)) RepeatResponse();
                    interval_ = std::min(2 * interval_, kT2);
                    retransmit_.Start(interval_);
                  }),
      end_(scheduler, std::move(on_end)) {}

void ServerTransaction::Respond(const Message& response) {
  const bool accepts = invite_ && response.is_success();
  if (state_ != State::kProceeding && !(state_ == State::kAccepted && accepts)) return;
  std::string text = response.ToString();
  const bool may_repeat =
      !accepts && (!flow_.reliable() || (invite_ && response.status >= 300 && flow_.client != 0));
  FollowClient(transport_, flow_);
  last_response_ = may_repeat ? text : std::string();
  transport_.Send(flow_, std::move(text), nullptr);
  if (response.status < 200 || state_ == State::kAccepted) return;

  state_ = accepts ? State::kAccepted : State::kCompleted;
  if (invite_ && may_repeat) retransmit_.Start(interval_);
  end_.Start(invite_ || may_repeat ? kTransactionTimeout : 0s);  // Timer H, J or L
  on_cancel_ = nullptr;
}

void ServerTransaction::OnRetransmission() {
  if (last_response_.empty() || answered_repeats_ == kMaxAnsweredRepeats) return;
  ++answered_repeats_;
  RepeatResponse();
}

void ServerTransaction::RepeatResponse() {
  if (!last_response_.empty()) transport_.Send(flow_, last_response_, nullptr);
}

bool ServerTransaction::OnAck() {
  if (state_ == State::kCompleted) {
    state_ = State::kConfirmed;
    last_response_.clear();
    retransmit_.Stop();
    end_.Start(flow_.reliable() ? 0s : kT4);  // Timer I
  }
  return state_ != State::kAccepted;
}

void ServerTransaction::OnCancel() {
  if (on_cancel_) std::exchange(on_cancel_, nullptr)();
}

ClientTransaction::ClientTransaction(Scheduler& scheduler, Transport& transport, Message request,
                                     const Flow& flow, ClientHandlers handlers, Owner owner)
    : transport_(transport),
      request_(std::move(request)),
      flow_(flow),
      invite_(request_.method == "INVITE"),
      handlers_(std::move(handlers)),
      owner_(std::move(owner)),
      retransmit_(scheduler, [this] { Retransmit(); }),
      end_(scheduler, [this] { End(Failure::kTimeout); }) {
  FollowClient(transport_, flow_);
  Send();
  if (!flow_.reliable() || flow_.local.side == Side::kAccess) retransmit_.Start(interval_);
  end_.Start(kTransactionTimeout);  // Timer B or F
}

void ClientTransaction::Send() {
  transport_.Send(flow_, request_.ToString(), owner_.on_send_failure);
}

// Timer A or E. Over a connection it only watches for the client to leave it.
void ClientTransaction::Retransmit() {
  if (flow_.reliable()) {
    if (!transport_.Resolve(flow_)) return End(Failure::kTransport);
    if (FollowClient(transport_, flow_)) Send();
    return retransmit_.Start(kT1);
  }
  Send();
  interval_ = invite_ ? 2 * interval_ : std::min(2 * interval_, kT2);
  retransmit_.Start(interval_);
}

void ClientTransaction::OnResponse(Message response) {
  if (state_ == State::kCompleted) {
    if (invite_ && response.status >= 300) Send();
    return;
  }
  if (state_ == State::kAccepted) {
    if (!response.is_success()) return;
  } else if (response.status < 200) {
    OnProvisional();
  } else {
    OnFinal(response);
  }
  if (handlers_.on_response) handlers_.on_response(std::move(response));
  if (state_ == State::kCompleted) handlers_ = {};
}

void ClientTransaction::OnProvisional() {
  if (std::exchange(state_, State::kProceeding) == State::kProceeding) return;
  interval_ = kT2;
  if (!invite_) return;
  retransmit_.Stop();
  end_.Stop();
  if (cancelled_) SendCancel();
}

void ClientTransaction::OnFinal(const Message& response) {
  retransmit_.Stop();
  state_ = invite_ && response.is_success() ? State::kAccepted : State::kCompleted;
  if (invite_ && !response.is_success()) {
    Message ack = MakeSibling(request_, "ACK");
    ack.PushTop("Via", request_.Top("Via"));
    ack.Set("To", *response.Find("To"));
    request_ = std::move(ack);
    Send();
  } else {
    request_ = {};
  }
  const bool lingers = state_ == State::kAccepted || !flow_.reliable();
  end_.Start(!lingers ? 0s : invite_ ? kTransactionTimeout : kT4);  // Timer D, K or M
}

void ClientTransaction::Cancel() {
  if (!invite_ || std::exchange(cancelled_, true)) return;
  if (state_ == State::kProceeding) SendCancel();
}

void ClientTransaction::SendCancel() {
  Message cancel = MakeSibling(request_, "CANCEL");
  cancel.PushTop("Via", request_.Top("Via"));
  owner_.send_cancel(std::move(cancel), flow_);
  end_.Start(kTransactionTimeout);
}

void ClientTransaction::OnTransportFailure() {
  if (pending()) End(Failure::kTransport);
}

void ClientTransaction::End(Failure failure) {
  const std::function<void(Failure)> on_failure = pending() ? handlers_.on_failure : nullptr;
  std::exchange(owner_.on_end, nullptr)();
  if (on_failure) on_failure(failure);
}

}  // namespace sluice::sip
