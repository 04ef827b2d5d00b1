#include "dataplane/context/rtp_carrier.h"

namespace sluice::context {

void RtpCarrier::SetLocalKey(const crypto::SrtpKey& key) {
  if (std::exchange(local_key_, key) != key) sender_.emplace(runtime_, key);
}

void RtpCarrier::SetRemoteKey(const crypto::SrtpKey& key) {
  if (std::exchange(remote_key_, key) != key) receiver_.emplace(runtime_, key);
}

void RtpCarrier::ForgetKeys() {
  sender_.reset();
  receiver_.reset();
  local_key_ = remote_key_ = {};
}

bool RtpCarrier::HasKey(bool present) const {
  if (!present) runtime_.Count(Counter::kDropSrtpNoKey);
  return present;
}

bool RtpCarrier::Unprotect(Packet& datagram) {
  if (!rtp::LooksLikeRtpOrRtcp(datagram.view())) {
    runtime_.Count(Counter::kDropUnknownProtocol);
    return false;
  }
  if (!encrypted_) return true;
  if (!HasKey(receiver_.has_value())) return false;
  return rtp::IsRtcp(datagram.view()) ? receiver_->UnprotectRtcp(datagram)
                                      : receiver_->UnprotectRtp(datagram);
}

bool RtpCarrier::Receive(Packet datagram) {
  if (!Unprotect(datagram)) return false;
  if (rtp::IsRtcp(datagram.view())) return demux_.ReceiveRtcp(std::move(datagram));
  return demux_.ReceiveRtp(std::move(datagram));
}

void RtpCarrier::SendRtp(Packet packet) {
  if (encrypted_ && !(HasKey(sender_.has_value()) && sender_->ProtectRtp(packet))) return;
  path_.Send(std::move(packet));
}

void RtpCarrier::SendRtcp(Packet packet) {
  if (encrypted_ && !(HasKey(sender_.has_value()) && sender_->ProtectRtcp(packet))) return;
  rtcp_path_->Send(std::move(packet));
}

size_t RtpCarrier::ReceivedTrailer(bool rtcp) const {
  return receiver_ ? receiver_->trailer_size(rtcp) : 0;
}

void RtpCarrier::AddReceiving(net::Footprint& footprint) const {
  if (!receiver_) return void(footprint.Add(this, net::Footprint::kLine));
  footprint.AddUpTo(this, receiver_).Add(receiver_->hot_bytes());
}

void RtpCarrier::AddSending(net::Footprint& footprint) const {
  if (!sender_) return void(footprint.Add(this, net::Footprint::kLine));
  footprint.AddUpTo(this, sender_).Add(sender_->hot_bytes());
}

void RtpCarrier::Describe(StreamStatus& status) const {
  if (!encrypted_) return;
  if (keyed()) {
    status.layers.push_back({"srtp", "established", std::string(local_key_.suite->name)});
  } else {
    status.layers.push_back({"srtp", "waiting", "there is no key"});
  }
}

}  // namespace sluice::context
