#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "dataplane/tls/dtls_association.h"
#include "tests/support/inline_offload.h"
#include "tests/support/lossy_link.h"

namespace sluice::testing {

inline std::shared_ptr<const tls::Identity> NewIdentity() {
  return tls::Identity::Create(crypto::Certificate::Generate()).value();
}

inline std::string BackEndName(bool with_srtp) { return with_srtp ? "OpenSsl" : "WolfSsl"; }

inline bool HasRecord(ByteView datagram, tls::ContentType type, uint64_t epoch) {
  while (const auto header = tls::RecordHeader::Parse(datagram)) {
    if (header->type == type && header->epoch() == epoch) return true;
    datagram = datagram.subspan(header->record_size());
  }
  return false;
}

inline bool HasFinished(ByteView datagram) {
  return HasRecord(datagram, tls::ContentType::kHandshake, 1);
}

// An association with its outgoing link. It records what the association reports, and checks
// the promises that hold in every test.
class Endpoint final : public tls::DtlsAssociation::Observer, public DatagramPort {
 public:
  Endpoint(Simulation& simulation, const std::shared_ptr<const tls::Identity>& identity,
           std::function<void(Packet)> deliver)
      : offload(simulation),
        link(simulation, {}, std::move(deliver)),
        fingerprint(identity->fingerprint()),
        dtls(std::make_unique<tls::DtlsAssociation>(simulation.runtime, offload, identity, *this,
                                                    *this)),
        packets_(simulation.packets) {}

  void Say(std::string_view text) { dtls->Send(packets_.Copy(AsBytes(text))); }
  void Inject(ByteView datagram) { dtls->Receive(packets_.Copy(datagram)); }

  InlineOffload offload;
  LossyLink link;
  crypto::Fingerprint fingerprint;
  std::unique_ptr<tls::DtlsAssociation> dtls;
  std::function<void()> on_event = [] {};
  bool was_established = false;
  std::vector<std::string> heard;
  std::optional<std::string> closed;

 private:
  void OnDtlsEstablished() override {
    EXPECT_FALSE(was_established || closed);
    was_established = true;
    on_event();
  }
  void OnDtlsData(Packet packet) override {
    EXPECT_TRUE(was_established && !closed);
    heard.emplace_back(AsText(packet.view()));
    on_event();
  }
  void OnDtlsClosed(std::string_view failure) override {
    EXPECT_FALSE(closed);
    closed = failure;
  }

  void Send(Packet packet) override {
    EXPECT_LE(packet.size(), 1280 - 40 - 8);
    for (ByteView rest = packet.view(); !rest.empty();) {
      const tls::RecordHeader header = tls::RecordHeader::Parse(rest).value();
      EXPECT_TRUE(numbers_.insert(header.number).second);
      if (header.epoch() == 1) {
        EXPECT_EQ(Load64(&rest[tls::RecordHeader::kSize]), header.number) << "the nonce";
      }
      rest = rest.subspan(header.record_size());
    }
    link.Send(std::move(packet));
  }

  PacketPool& packets_;
  std::set<uint64_t> numbers_;
};

}  // namespace sluice::testing
