#include "dataplane/context/stream.h"

#include <algorithm>

#include "dataplane/context/closing_streams.h"
#include "dataplane/context/inactivity.h"
#include "dataplane/tls/dtls_association.h"

namespace sluice::context {
namespace {

// What differs from packet to packet is for the stream and its path to add.
size_t OverheadOf(Transport transport, const net::Interface& interface) {
  if (UsesTcp(transport)) return net::IpHeaderSize(interface.ip());
  return transport == Transport::kUdpDtlsSctp ? tls::DtlsAssociation::kRecordOverhead : 0;
}

bool IsSuccess(EventType type) {
  return type == EventType::kTlsEstablished || type == EventType::kSctpEstablished ||
         type == EventType::kTcpEstablished || type == EventType::kIceCheckSuccess;
}

}  // namespace

Stream::Stream(const Place& place, Transport transport)
    : gate_(place.services.runtime, OverheadOf(transport, place.interface)),
      place_(place),
      transport_(transport) {}

Stream::~Stream() = default;

void Stream::Configure(const StreamSpec& spec) {
  if (!payload_) payload_ = PayloadOf(spec);
  if (spec.notify) {
    muted_ = ~Bit(EventType::kMediaInactivity);
    for (const EventType type : *spec.notify) muted_ &= ~Bit(type);
  }
  if (spec.ecn && spec.ecn != gate_.ecn()) Withdraw(EventType::kEcnFailure);
  gate_.Apply(spec);
  Apply(spec);
  if (spec.inactivity && (!watch_ || watch_->spec() != *spec.inactivity)) Watch(*spec.inactivity);
}

void Stream::Watch(const InactivitySpec& spec) {
  watch_.reset();
  Withdraw(EventType::kMediaInactivity);
  if (spec.time == 0s) return;
  const auto read = [this]() -> InactivityWatch::Totals {
    // TCP's keep-alives are no media, and a channel has no packets of its own.
    if (!UsesTcp(transport_) && transport_ != Transport::kDataChannel) {
      return {gate_.packets_in(), gate_.packets_out()};
    }
    const StreamStatus status = Status();
    return {status.rx.bytes, status.tx.bytes};
  };
  const auto on_change = [this, spec](bool silent) {
    if (!silent) return Withdraw(EventType::kMediaInactivity);
    const char* direction = !spec.out ? "from the peer" : !spec.in ? "to the peer" : "either way";
    Report(EventType::kMediaInactivity,
           "no media " + std::string(direction) + " for " + std::to_string(spec.time / 1s) + " s");
  };
  watch_ = std::make_unique<InactivityWatch>(runtime().scheduler, spec, read, on_change);
}

void Stream::Withdraw(EventType type) {
  std::erase_if(standing_, [&](const Event& event) { return event.type == type; });
}

void Stream::Closed() {
  if (released_) place_.services.closing.OnClosed(*this);
}

void Stream::Report(EventType type, std::string_view cause,
                    const std::optional<SocketAddress>& address) {
  if (released_) return;
  Event event{place_.context_id, place_.termination_id, id(), type, std::string(cause), address};
  if (IsSuccess(type)) {
    std::erase_if(standing_, [&](const Event& earlier) {
      // A path that works again does not revive the DTLS on it.
      if (type == EventType::kIceCheckSuccess && UsesDtls(transport_)) {
        return earlier.type == EventType::kIceCheckFailure ||
               earlier.type == EventType::kConsentFailure;
      }
      return earlier.type != EventType::kMediaInactivity && earlier.type != EventType::kEcnFailure;
    });
  } else if (type != EventType::kIcePeerReflexiveCandidate) {
    Withdraw(type);
    standing_.push_back(event);
  }
  if ((muted_ & Bit(type)) == 0) place_.services.report(std::move(event));
}

void Stream::DrainBothEnds(MessagePort& port) {
  port.Drain();
  MessagePort* partner = port.partner();
  if (partner != nullptr) partner->Drain();
  // A partner whose bearer is not up has nothing to pass on, and may leave without a Finish.
  if (partner == nullptr || partner->max_message_size() == 0) port.Finish();
}

}  // namespace sluice::context
