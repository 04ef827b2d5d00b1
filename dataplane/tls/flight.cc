#include "dataplane/tls/flight.h"

#include <algorithm>
#include <utility>

#include "dataplane/tls/record_protection.h"

namespace sluice::tls {

void FlightWriter::Send(const Flight& flight, RecordProtection* protection) {
  Packet datagram;
  for (const RecordContent& content : flight) {
    const bool may_cut = content.type == ContentType::kHandshake && !content.sealed;
    if (!(may_cut ? AddFragments(datagram, content.text)
                  : AddWhole(datagram, content, protection))) {
      return;
    }
  }
  if (datagram) lower_.Send(std::move(datagram));
}

bool FlightWriter::AddFragments(Packet& datagram, ByteView fragments) {
  constexpr size_t kHeaders = RecordHeader::kSize + Fragment::kHeaderSize;
  // A message is not cut just to fill less than this.
  constexpr size_t kSmallestPiece = 256;
  while (std::optional<Fragment> piece = Fragment::Take(fragments)) {
    ByteView rest = piece->body;
    do {
      if (!MakeRoom(datagram, kHeaders + std::min(rest.size(), kSmallestPiece))) return false;
      piece->body =
          rest.first(std::min(rest.size(), kMaxDatagramSize - datagram.size() - kHeaders));
      piece->Write(AppendPlainRecord(datagram, ContentType::kHandshake, piece->size()));
      piece->offset += piece->body.size();
      rest = rest.subspan(piece->body.size());
    } while (!rest.empty());
  }
  return true;
}

bool FlightWriter::AddWhole(Packet& datagram, const RecordContent& content,
                            RecordProtection* protection) {
  const size_t size =
      content.text.size() + (content.sealed ? RecordProtection::kOverhead : RecordHeader::kSize);
  if (!MakeRoom(datagram, size)) return false;
  if (content.sealed) {
    const MutableByteView record(datagram.Append(size), size);
    CopyTo(RecordProtection::TextOf(record).data(), content.text);
    protection->Seal(content.type, record);
  } else {
    CopyTo(AppendPlainRecord(datagram, content.type, content.text.size()), content.text);
  }
  return true;
}

bool FlightWriter::MakeRoom(Packet& datagram, size_t size) {
  if (datagram && datagram.size() + size <= kMaxDatagramSize) return true;
  if (datagram) lower_.Send(std::exchange(datagram, {}));
  datagram = packets_.Allocate();
  return static_cast<bool>(datagram);
}

uint8_t* FlightWriter::AppendPlainRecord(Packet& datagram, ContentType type, size_t length) {
  RecordHeader{type, next_plain_number_++, length}.Write(datagram.Append(RecordHeader::kSize));
  return datagram.Append(length);
}

}  // namespace sluice::tls
