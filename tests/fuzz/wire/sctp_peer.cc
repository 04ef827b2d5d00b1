#include "tests/fuzz/wire/sctp_peer.h"

#include "dataplane/sctp/checksum.h"
#include "dataplane/sctp/wire.h"
#include "tests/fuzz/input.h"
#include "tests/fuzz/target.h"

namespace sluice::fuzz {
namespace {

using sctp::TakeElement;

constexpr uint16_t kCookieParameter = 7;
constexpr uint16_t kResetParameter = 13;
constexpr uint16_t kResponseParameter = 16;
constexpr size_t kInitSize = 20;

void AddAt(MutableByteView element, size_t offset, uint32_t base) {
  if (element.size() >= offset + 4) Store32(&element[offset], Load32(&element[offset]) + base);
}

}  // namespace

Bytes SctpPeer::Element(uint16_t kind, ByteView value) {
  Bytes element = Seed().U16(kind).U16(sctp::kElementHeaderSize + value.size()).bytes();
  Append(element, value);
  element.resize(RoundUpTo4(element.size()));
  return element;
}

void SctpPeer::Hear(Bytes packet) {
  Check(packet.size() > sctp::kCommonHeaderSize && sctp::VerifyChecksum(packet) &&
            sctp::Crc32c(packet) == sctp::PortableCrc32c(packet),
        "our checksum is right");
  Check(Load16(packet.data()) == kPort && Load16(&packet[2]) == kPort, "our ports are right");
  for (auto rest = MutableByteView(packet).subspan(sctp::kCommonHeaderSize); !rest.empty();) {
    const MutableByteView chunk = TakeElement(rest);
    Check(!chunk.empty(), "our chunks parse");
    HearChunk(chunk);
  }
}

void SctpPeer::HearChunk(MutableByteView chunk) {
  if (chunk[0] == sctp::kData || chunk[0] == sctp::kForwardTsn) {
    const uint32_t tsn = Load32(&chunk[4]);
    if (sctp::IsAfter(tsn, their_newest_tsn_)) their_newest_tsn_ = tsn;
    Check(chunk[0] != sctp::kData || Load16(&chunk[8]) != sctp::kAllStreams, "data has a stream");
  } else if (chunk[0] == sctp::kInit) {
    their_tag_ = Load32(&chunk[4]);
    their_newest_tsn_ = Load32(&chunk[16]) - 1;
  } else if (chunk[0] == sctp::kInitAck || chunk[0] == sctp::kReconfig) {
    MutableByteView rest = chunk.subspan(chunk[0] == sctp::kInitAck ? kInitSize : 4);
    for (MutableByteView parameter; !(parameter = TakeElement(rest)).empty();) {
      const uint16_t type = Load16(parameter.data());
      if (type == kCookieParameter) their_cookie_ = ToBytes(parameter.subspan(4));
      if (type == kResetParameter) their_request_ = Load32(&parameter[4]);
    }
  }
}

Bytes SctpPeer::PacketOf(ByteView chunks, bool right_tag) const {
  const bool is_init = !chunks.empty() && chunks[0] == sctp::kInit;
  const uint32_t tag = !right_tag ? kTag : is_init ? 0 : their_tag_;
  Bytes packet = Seed().U16(kPort).U16(kPort).U32(tag).U32(0).Rest(chunks).bytes();
  sctp::SetChecksum(packet);
  return packet;
}

void SctpPeer::Rebase(MutableByteView chunks) const {
  for (MutableByteView chunk; !(chunk = TakeElement(chunks)).empty();) {
    if (chunk[0] == sctp::kData || chunk[0] == sctp::kForwardTsn) AddAt(chunk, 4, next_tsn_);
    // Eight back, so that a small number may leave something unacknowledged.
    if (chunk[0] == sctp::kSack || chunk[0] == sctp::kShutdown) {
      AddAt(chunk, 4, their_newest_tsn_ - 8);
    }
    if (chunk[0] != sctp::kReconfig) continue;
    chunk = chunk.subspan(sctp::kElementHeaderSize);
    for (MutableByteView parameter; !(parameter = TakeElement(chunk)).empty();) {
      const uint16_t type = Load16(parameter.data());
      AddAt(parameter, 4, type == kResponseParameter ? their_request_.value_or(0) : next_request_);
      if (type != kResetParameter) continue;
      AddAt(parameter, 8, their_request_.value_or(0));
      AddAt(parameter, 12, next_tsn_ - 1);
    }
  }
}

Bytes SctpPeer::Init(uint8_t type, uint16_t streams, bool with_extensions) const {
  Seed value;
  value.U32(kTag).U32(1 << 20).U16(sctp::kAllStreams).U16(streams).U32(kFirstTsn);
  if (with_extensions) {
    value.Rest(Element(0x8008, Bytes{sctp::kReconfig, sctp::kForwardTsn}))
        .Rest(Element(0xc000, {}));
  }
  if (type == sctp::kInitAck) value.Rest(Element(kCookieParameter, AsBytes("a cookie")));
  return Element(type << 8, value.bytes());
}

Bytes SctpPeer::EchoCookie() const {
  return their_cookie_.empty() ? Bytes() : Element(0x0a00, their_cookie_);
}

Bytes SctpPeer::AnswerReset(uint32_t result) const {
  if (!their_request_) return {};
  return Element(sctp::kReconfig << 8,
                 Element(kResponseParameter, Seed().U32(*their_request_).U32(result).bytes()));
}

Bytes SctpPeer::Sack(uint32_t unacknowledged, uint32_t window) const {
  return Element(sctp::kSack << 8,
                 Seed().U32(their_newest_tsn_ - unacknowledged).U32(window).U32(0).bytes());
}

Bytes SctpPeer::Data(uint16_t stream, uint8_t flags, uint32_t ppid, ByteView data) {
  constexpr uint8_t kUnordered = 4;
  uint16_t& number = next_message_[stream];
  Seed value;
  value.U32(next_tsn_++).U16(stream).U16(number).U32(ppid).Rest(data);
  if ((flags & (kUnordered | sctp::kEndOfMessage)) == sctp::kEndOfMessage) ++number;
  return Element(flags, value.bytes());
}

Bytes SctpPeer::Reset(uint16_t stream) {
  next_message_.erase(stream);
  Seed request;
  request.U32(next_request_++).U32(their_request_.value_or(0) - 1).U32(next_tsn_ - 1).U16(stream);
  return Element(sctp::kReconfig << 8, Element(kResetParameter, request.bytes()));
}

Bytes SctpPeer::ForwardTsn() const {
  Seed value;
  value.U32(next_tsn_ - 1);
  for (const auto& [stream, next] : next_message_) {
    if (next != 0) value.U16(stream).U16(next - 1);
  }
  return Element(sctp::kForwardTsn << 8, value.bytes());
}

}  // namespace sluice::fuzz
