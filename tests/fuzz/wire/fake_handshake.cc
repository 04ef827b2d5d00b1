#include "tests/fuzz/wire/fake_handshake.h"

#include "dataplane/tls/openssl_handshake.h"
#include "dataplane/tls/wolfssl_handshake.h"
#include "tests/fuzz/input.h"
#include "tests/fuzz/target.h"

namespace sluice::fuzz {
namespace {

using tls::ContentType;
using tls::HandshakeType;
using tls::RecordHeader;
using tls::Role;

std::vector<Bytes>& Reassembled() {
  static std::vector<Bytes> records;
  return records;
}

class FakeHandshake final : public tls::Handshake {
 public:
  explicit FakeHandshake(Role role) : role_(role) {}

  Progress Step(std::span<const Bytes> records) override {
    Progress progress;
    if (role_ == Role::kClient && sent_ == 0) Say(progress, HandshakeType::kClientHello, 100);
    for (const Bytes& record : records) {
      const std::optional<RecordHeader> header = RecordHeader::Parse(record);
      Check(header && header->record_size() == record.size(), "a library gets whole records");
      if (header->epoch() == 1) {
        TakeSealed(progress, *header, record);
      } else if (header->type == ContentType::kChangeCipherSpec) {
        Check(!std::exchange(cipher_changed_, true), "the cipher changes once");
      } else {
        TakeMessage(progress, record);
      }
      if (progress.finished || !progress.failure.empty()) break;
    }
    return progress;
  }

  std::optional<Keys> keys() override {
    return Keys{FakeKeyOf(Role::kClient), FakeKeyOf(Role::kServer)};
  }

 private:
  void TakeMessage(Progress& progress, const Bytes& record) {
    ByteView rest = ByteView(record).subspan(RecordHeader::kSize);
    const std::optional<tls::Fragment> message = tls::Fragment::Take(rest);
    Check(message && rest.empty() && message->body.size() == message->message_size,
          "a library gets one whole message in a record");
    Check(message->message_sequence == taken_++ && !cipher_changed_, "messages come in order");
    Reassembled().push_back(record);

    const size_t size = message->body.size();
    if (message->type == kRefusedMessage) progress.failure = "refused";
    if (message->type == kCertificateMessage) progress.peer_certificate = ToBytes(message->body);
    if (role_ == Role::kServer && message->type == HandshakeType::kClientHello) {
      if (size == 1) return Say(progress, HandshakeType::kHelloVerifyRequest, 20);
      Say(progress, kCertificateMessage, size);
      Say(progress, HandshakeType::kServerHelloDone, 0);
    } else if (role_ == Role::kClient && message->type == HandshakeType::kServerHelloDone) {
      Say(progress, kCertificateMessage, size + 500);
      SayFinished(progress);
    }
  }

  void TakeSealed(Progress& progress, const RecordHeader& header, Bytes record) {
    Check(cipher_changed_, "a sealed record follows the change of cipher");
    const tls::TrafficKey key = FakeKeyOf(role_ == Role::kClient ? Role::kServer : Role::kClient);
    tls::RecordProtection protection(key, key);
    if (protection.Open(header, record) != tls::RecordProtection::Verdict::kOpened) return;
    if (role_ == Role::kServer) SayFinished(progress);
    progress.finished = true;
    progress.srtp_keys = std::make_unique<tls::SrtpKeys>();
  }

  void Say(Progress& progress, HandshakeType type, size_t size) {
    const Bytes message = FragmentBytes({type, size, sent_++, 0, Bytes(size)});
    Append(progress.output, PlainRecord(ContentType::kHandshake, message));
  }

  void SayFinished(Progress& progress) {
    const Bytes finished = FragmentBytes({HandshakeType::kFinished, 12, sent_++, 0, Bytes(12)});
    Append(progress.output, PlainRecord(ContentType::kChangeCipherSpec, Bytes{1}));
    Append(progress.output,
           SealedRecord(role_, ContentType::kHandshake, finished, RecordHeader::kFirstOfEpoch1));
  }

  Role role_;
  uint16_t sent_ = 0;
  uint16_t taken_ = 0;
  bool cipher_changed_ = false;
};

struct FakeLibrary final : tls::HandshakeLibrary {
  std::unique_ptr<tls::Handshake> NewHandshake(Role role) const override {
    return std::make_unique<FakeHandshake>(role);
  }
};

absl::StatusOr<std::unique_ptr<const tls::HandshakeLibrary>> NewFakeLibrary() {
  return std::unique_ptr<const tls::HandshakeLibrary>(new FakeLibrary);
}

}  // namespace

std::shared_ptr<const tls::Identity> FakeIdentity() {
  static const auto identity = tls::Identity::Create(crypto::Certificate::Generate()).value();
  return identity;
}

tls::TrafficKey FakeKeyOf(Role role) {
  return role == Role::kClient ? tls::TrafficKey{AsBytes("the client's key"), {1, 2, 3, 4}}
                               : tls::TrafficKey{AsBytes("the server's key"), {5, 6, 7, 8}};
}

std::vector<Bytes> TakeReassembledRecords() { return std::exchange(Reassembled(), {}); }

Bytes PlainRecord(ContentType type, ByteView text, uint64_t number) {
  Seed record;
  record.Choice(type).U16(RecordHeader::kDtls12).U32(number >> 32).U32(number);
  return record.Blob(text).bytes();
}

// RFC 5288 section 3. The product's sealing cannot be given a number.
Bytes SealedRecord(Role sender, ContentType type, ByteView text, uint64_t number) {
  const tls::TrafficKey key = FakeKeyOf(sender);
  crypto::AesGcm::Nonce nonce;
  CopyTo(nonce.data(), key.salt);
  Store64(&nonce[key.salt.size()], number);
  const Seed counted = Seed().U32(number >> 32).U32(number);
  Bytes record = PlainRecord(
      type, Seed(counted).Rest(text).Rest(Bytes(crypto::AesGcm::kTagSize)).bytes(), number);
  crypto::AesGcm(key.key).Seal(
      nonce, Seed(counted).Choice(type).U16(RecordHeader::kDtls12).U16(text.size()).bytes(),
      tls::RecordProtection::TextOf(record), &record[record.size() - crypto::AesGcm::kTagSize]);
  return record;
}

Bytes FragmentBytes(const tls::Fragment& fragment) {
  Bytes bytes(fragment.size());
  fragment.Write(bytes.data());
  return bytes;
}

}  // namespace sluice::fuzz

// The linker takes these, and so leaves the product's own in their archives.
namespace sluice::tls {

absl::StatusOr<std::unique_ptr<const HandshakeLibrary>> NewWolfSslLibrary(
    const crypto::Certificate& /*certificate*/) {
  return fuzz::NewFakeLibrary();
}

absl::StatusOr<std::unique_ptr<const HandshakeLibrary>> NewOpenSslLibrary(
    const crypto::Certificate& /*certificate*/) {
  return fuzz::NewFakeLibrary();
}

}  // namespace sluice::tls
