// DTLS datagrams against an association in each state, over a handshake without public keys.

#include <set>

#include "dataplane/tls/dtls_association.h"
#include "dataplane/tls/handshake_inbox.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/wire/fake_handshake.h"
#include "tests/fuzz/wire/rig.h"
#include "tests/support/inline_offload.h"

namespace sluice::fuzz {
namespace {

using tls::ContentType;
using tls::HandshakeType;
using tls::RecordHeader;
using tls::Role;

enum class DtlsStart : uint8_t { kWaiting, kHandshaking, kUnverified, kEstablished };
enum class DtlsStep : uint8_t { kBytes, kPlain, kFragment, kSealed, kWait, kCall, kStarve };
enum class DtlsCall : uint8_t { kStart, kTrust, kDistrust, kSend, kClose, kCloseOnData };

// In a step's first byte: its record waits for the next one, to share a datagram.
constexpr uint8_t kBundled = 0x80;
constexpr size_t kCertificateSize = 300;

uint32_t PlaceOf(HandshakeType type, size_t size) {
  return static_cast<uint32_t>(type) + size * 256;
}

// A stretch of a message that holds the pattern.
Bytes PatternFragment(HandshakeType type, uint16_t sequence, size_t size, size_t offset = 0,
                      size_t length = SIZE_MAX) {
  const Bytes body = PatternFrom(PlaceOf(type, size) + offset, std::min(length, size - offset));
  return PlainRecord(ContentType::kHandshake, FragmentBytes({type, size, sequence, offset, body}));
}

Bytes FinishedText() { return FragmentBytes({HandshakeType::kFinished, 12, 3, 0, Bytes(12)}); }

class DtlsRig final : private DatagramPort, private tls::DtlsAssociation::Observer {
 public:
  DtlsRig(testing::Simulation& simulation, Role role, DtlsStart start)
      : sim_(simulation),
        role_(role),
        far_role_(role == Role::kClient ? Role::kServer : Role::kClient),
        opener_(FakeKeyOf(role_), FakeKeyOf(far_role_)),
        dtls_(sim_.runtime, offload_, FakeIdentity(), *this, *this) {
    if (start == DtlsStart::kWaiting) return;
    Call(DtlsCall::kStart, 0);
    if (start != DtlsStart::kUnverified) Call(DtlsCall::kTrust, 0);
    Stride(sim_, 1ms);
    if (start == DtlsStart::kHandshaking) return;
    const bool server = role == Role::kServer;
    Deliver(PatternFragment(server ? HandshakeType::kClientHello : HandshakeType{2}, 0, 50));
    Deliver(PatternFragment(kCertificateMessage, 1, kCertificateSize));
    Deliver(PatternFragment(
        server ? HandshakeType::kCertificateVerify : HandshakeType::kServerHelloDone, 2, 0));
    Deliver(SealedRecord(far_role_, ContentType::kHandshake, FinishedText(), newest_));
    Stride(sim_, 3ms, 1ms);
    Check(established_ == (start == DtlsStart::kEstablished), "a handshake establishes");
  }

  void Step(Input& input) {
    const uint8_t step = input.U8();
    switch (static_cast<DtlsStep>(step % 8)) {
      case DtlsStep::kBytes:
        only_pattern_ = false;
        Append(datagram_, input.Blob());
        break;
      case DtlsStep::kPlain: {
        only_pattern_ = false;
        const uint8_t how = input.U8();
        Append(datagram_, PlainRecord(TypeOf(how), input.Blob(), uint64_t{how} / 64 << 48));
        break;
      }
      case DtlsStep::kFragment:
        AddFragment(input);
        break;
      case DtlsStep::kWait:
        Stride(sim_, patience_.Take(input), 100ms);
        break;
      case DtlsStep::kCall: {
        const DtlsCall call = input.Choice(DtlsCall::kCloseOnData);
        Call(call, input.U8());
        break;
      }
      case DtlsStep::kStarve:
        LimitPool(sim_.packets, input);
        break;
      default:
        AddSealed(input, step < kBundled);
    }
    if (step < kBundled && !datagram_.empty()) Deliver(std::exchange(datagram_, {}));
    CheckReassembled();
  }

  void CheckReassembled() const {
    for (const Bytes& record : TakeReassembledRecords()) {
      ByteView rest = ByteView(record).subspan(RecordHeader::kSize);
      const tls::Fragment message = *tls::Fragment::Take(rest);
      Check(message.message_size <= tls::HandshakeInbox::kMaxMessageSize, "a message is bounded");
      Check(!only_pattern_ ||
                IsPatternFrom(PlaceOf(message.type, message.message_size), message.body),
            "a message is the one that was cut up");
    }
  }

 private:
  static ContentType TypeOf(uint8_t how) { return static_cast<ContentType>(20 + how % 4); }

  void AddFragment(Input& input) {
    const HandshakeType type{input.U8()};
    const uint16_t sequence = input.U8() % 12;
    const size_t size = input.U16() % 17000;
    const size_t offset = std::min<size_t>(input.U16(), size);
    Append(datagram_, PatternFragment(type, sequence, size, offset, input.U16() % 2100));
  }

  // Application data begins with its record's number, so that it can be told again.
  void AddSealed(Input& input, bool at_once) {
    const uint8_t how = input.U8();
    const ContentType type = TypeOf(how);
    const auto ahead = static_cast<int8_t>(input.U8());
    const uint64_t number = newest_ + ahead * ((how & 4) != 0 ? int64_t{1} << 30 : 1);
    Bytes text = input.Blob();
    if (type == ContentType::kApplicationData) {
      text = Seed().U32(number >> 32).U32(number).Rest(text).bytes();
    }
    Bytes record = SealedRecord(far_role_, type, text, number);
    const bool damaged = (how & 8) != 0;
    if (damaged) record[(how >> 4) * record.size() / 16] ^= 1;
    if (damaged) only_pattern_ = false;
    if (!damaged) authentic_.insert(text);
    const bool fresh =
        !damaged && number >> 48 == 1 && number + 64 > highest_ && numbers_.insert(number).second;
    if (number >> 48 == 1) highest_ = std::max(highest_, newest_ = number);

    if (!at_once || !datagram_.empty()) return Append(datagram_, record);
    const bool due = fresh && type == ContentType::kApplicationData && dtls_.established();
    Deliver(record);
    Check(!due || heard_.contains(number), "a fresh record is delivered");
  }

  void Deliver(ByteView datagram) {
    // No more is put together from IP fragments.
    dtls_.Receive(TightPacket(far_pool_, datagram.first(std::min<size_t>(datagram.size(), 16376))));
    sim_.scheduler.RunTasks();
  }

  void Call(DtlsCall call, uint8_t argument) {
    switch (call) {
      case DtlsCall::kStart:
        return dtls_.Start(role_, argument % 2 != 0);
      case DtlsCall::kTrust:
        trusted_ = true;
        return dtls_.SetRemoteFingerprints({crypto::Fingerprint::Of(
            PatternFrom(PlaceOf(kCertificateMessage, kCertificateSize), kCertificateSize))});
      case DtlsCall::kDistrust:
        trusted_ = false;
        return dtls_.SetRemoteFingerprints({crypto::Fingerprint()});
      case DtlsCall::kSend:
        return dtls_.Send(far_pool_.Copy(Bytes(argument * 4)));
      case DtlsCall::kClose:
        closed_ = true;
        return dtls_.Close();
      case DtlsCall::kCloseOnData:
        close_on_data_ = true;
    }
  }

  void Send(Packet packet) override {
    Check(packet.size() <= tls::FlightWriter::kMaxDatagramSize, "our datagram fits any path");
    for (MutableByteView rest = packet.bytes(); !rest.empty();) {
      const std::optional<RecordHeader> header = RecordHeader::Parse(rest);
      Check(header.has_value(), "our record parses");
      Check(sent_.insert(header->number).second, "no number is used twice");
      const MutableByteView record = rest.first(header->record_size());
      rest = rest.subspan(record.size());
      if (header->epoch() != 0) {
        Check(opener_.Open(*header, record) == tls::RecordProtection::Verdict::kOpened,
              "our sealed record opens");
      } else if (header->type == ContentType::kHandshake) {
        ByteView text = record.last(header->length);
        Check(tls::Fragment::Take(text) && text.empty(), "our fragment parses");
      }
      Check(header->type != ContentType::kApplicationData || (header->epoch() == 1 && established_),
            "data goes sealed, and only to a verified peer");
    }
  }

  void OnDtlsEstablished() override {
    Check(trusted_ && !closed_ && !std::exchange(established_, true), "only a match establishes");
    Check(dtls_.TakeSrtpKeys() && !dtls_.TakeSrtpKeys(), "the keys are given once");
  }
  void OnDtlsData(Packet packet) override {
    Check(established_ && !closed_, "data comes while the association is established");
    Check(authentic_.contains(ToBytes(packet.view())), "data is what the peer sealed");
    Check(heard_.insert(Load64(packet.data())).second, "a record is delivered once");
    if (close_on_data_) Call(DtlsCall::kClose, 0);
  }
  void OnDtlsClosed(std::string_view) override {
    Check(!std::exchange(closed_, true), "an association closes once");
  }

  testing::Simulation& sim_;
  testing::HeapPacketPool far_pool_;
  testing::InlineOffload offload_{sim_};
  const Role role_;
  const Role far_role_;
  tls::RecordProtection opener_;
  Bytes datagram_;
  // Of the peer's sealed records.
  uint64_t newest_ = RecordHeader::kFirstOfEpoch1;
  uint64_t highest_ = newest_;
  std::set<uint64_t> numbers_;
  std::set<Bytes> authentic_;
  std::set<uint64_t> heard_;
  std::set<uint64_t> sent_;
  bool only_pattern_ = true;
  bool trusted_ = false;
  bool established_ = false;
  bool closed_ = false;
  bool close_on_data_ = false;
  Patience patience_{32s};
  tls::DtlsAssociation dtls_;
};

void RunDtls(ByteView bytes) {
  Input input(bytes);
  testing::Simulation simulation;
  const Role role = input.Choice(Role::kServer);
  DtlsRig rig(simulation, role, input.Choice(DtlsStart::kEstablished));
  for (int step = 0; step < kMaxWireSteps && !input.empty(); ++step) rig.Step(input);
  rig.CheckReassembled();
  Check(simulation.packets.in_use() == 0, "an association holds no packet");
}

class DtlsScript {
 public:
  DtlsScript(Role role, DtlsStart start) { seed_.Choice(role).Choice(start); }
  DtlsScript& Piece(HandshakeType type, uint8_t sequence, uint16_t size, uint16_t offset = 0,
                    uint16_t length = 2000) {
    seed_.Choice(DtlsStep::kFragment).Choice(type).U8(sequence).U16(size).U16(offset).U16(length);
    return *this;
  }
  DtlsScript& Plain(ContentType type, const Bytes& text) {
    seed_.Choice(DtlsStep::kPlain).Choice(type).Blob(text);
    return *this;
  }
  DtlsScript& Sealed(ContentType type, const Bytes& text, int8_t ahead = 1, uint8_t bundled = 0) {
    seed_.U8(static_cast<uint8_t>(DtlsStep::kSealed) | bundled);
    seed_.U8(static_cast<uint8_t>(type) % 4).U8(ahead).Blob(text);
    return *this;
  }
  DtlsScript& Data(int8_t ahead = 1, uint8_t bundled = 0) {
    return Sealed(ContentType::kApplicationData, {1, 2, 3}, ahead, bundled);
  }
  DtlsScript& Finish() { return Sealed(ContentType::kHandshake, FinishedText()).Wait(2); }
  DtlsScript& Wait(uint8_t root) {
    seed_.Choice(DtlsStep::kWait).U8(root);
    return *this;
  }
  DtlsScript& Call(DtlsCall call) {
    seed_.Choice(DtlsStep::kCall).Choice(call).U8(9);
    return *this;
  }
  const Bytes& bytes() const { return seed_.bytes(); }

 private:
  Seed seed_;
};

std::vector<Bytes> DtlsSeeds() {
  using enum HandshakeType;
  using enum DtlsCall;
  DtlsScript server(Role::kServer, DtlsStart::kWaiting);
  server.Piece(kClientHello, 0, 1).Call(kStart).Wait(2);
  server.Piece(kClientHello, 1, 2500, 1500).Piece(kClientHello, 1, 2500).Wait(25);
  server.Piece(kClientHello, 1, 2500, 1500).Piece(kCertificateVerify, 3, 70);
  server.Plain(ContentType::kChangeCipherSpec, {1}).Finish().Data();
  server.Piece(kCertificateMessage, 2, kCertificateSize).Wait(2).Call(kTrust).Finish();
  DtlsScript client(Role::kClient, DtlsStart::kHandshaking);
  client.Piece(kCertificateMessage, 0, kCertificateSize).Piece(kServerHelloDone, 1, 0).Wait(30);
  const auto shaking = [] { return DtlsScript(Role::kServer, DtlsStart::kHandshaking); };
  const auto open = [] { return DtlsScript(Role::kServer, DtlsStart::kEstablished); };
  const Bytes two = Seed()
                        .Rest(FragmentBytes({kClientHello, 4, 0, 0, Bytes(2)}))
                        .Rest(FragmentBytes({kClientHello, 4, 0, 2, Bytes(2)}))
                        .bytes();
  return {server.bytes(),
          client.Finish().Call(kSend).Call(kClose).bytes(),
          shaking().Plain(ContentType::kHandshake, two).Wait(180).bytes(),
          shaking().Piece(kClientHello, 0, 9).Piece(kRefusedMessage, 1, 9).Wait(12).bytes(),
          shaking().Plain(ContentType::kAlert, {2, 40}).Data().bytes(),
          open().Data(1, kBundled).Data(60).Data(-3).Data(0).Data(100).Data(-90).bytes(),
          open().Call(kCloseOnData).Data(1, kBundled).Data().bytes(),
          open().Sealed(ContentType::kAlert, {1, 90}).Sealed(ContentType::kAlert, {1, 0}).bytes(),
          DtlsScript(Role::kClient, DtlsStart::kUnverified).Data().Call(kDistrust).Wait(1).bytes()};
}

const Registration kDtls({"dtls", RunDtls, DtlsSeeds});

}  // namespace
}  // namespace sluice::fuzz
