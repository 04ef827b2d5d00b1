#pragma once

#include <optional>

#include "dataplane/base/datagram_port.h"
#include "dataplane/context/report.h"
#include "dataplane/crypto/srtp_key.h"
#include "dataplane/net/footprint.h"
#include "dataplane/rtp/demux.h"
#include "dataplane/srtp/session.h"

namespace sluice::context {

// Between a transport's datagrams and its RTP sessions: SRTP, if any, and demultiplexing. It
// lasts as long as the transport, so that no stream that comes or goes resets an SRTP index.
class alignas(64) RtpCarrier final : public rtp::Output {
 public:
  RtpCarrier(Runtime& runtime, DatagramPort& path, bool encrypted)
      : path_(path), encrypted_(encrypted), demux_(runtime), runtime_(runtime), rtcp_path_(&path) {}

  void set_rtcp_path(DatagramPort& path) { rtcp_path_ = &path; }
  // The key in use keeps its state.
  void SetLocalKey(const crypto::SrtpKey& key);
  void SetRemoteKey(const crypto::SrtpKey& key);
  void ForgetKeys();

  // Returns whether the datagram was well formed and within its rate and, with SRTP, authentic.
  bool Receive(Packet datagram);
  // The first half of Receive.
  bool Unprotect(Packet& datagram);
  void SendRtp(Packet packet) override;
  void SendRtcp(Packet packet) override;
  size_t ReceivedTrailer(bool rtcp) const override;

  bool encrypted() const { return encrypted_; }
  bool keyed() const { return sender_ && receiver_; }
  rtp::Demux& demux() { return demux_; }
  // What an RTP packet touches here on its way in, and on its way out.
  void AddReceiving(net::Footprint& footprint) const;
  void AddSending(net::Footprint& footprint) const;
  void Describe(StreamStatus& status) const;

 private:
  bool HasKey(bool present) const;

  // All that plain RTP touches is in one cache line.
  DatagramPort& path_;
  const bool encrypted_;
  rtp::Demux demux_;
  Runtime& runtime_;
  std::optional<srtp::Sender> sender_;
  std::optional<srtp::Receiver> receiver_;
  DatagramPort* rtcp_path_;
  crypto::SrtpKey local_key_;
  crypto::SrtpKey remote_key_;
};

}  // namespace sluice::context
