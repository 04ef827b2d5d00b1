#include "bench/pktgen/chunk_flow.h"

#include <algorithm>
#include <cstring>

namespace sluice::pktgen {
namespace {

constexpr std::string_view kLetters = "abcdefghijklmnopqrstuvwxyz234567";
constexpr std::string_view kName = "##########";
constexpr std::string_view kEndLine = "\r\n-------##########$\r\n";
constexpr int kBodyChoiceBits = 12;

std::string Head(const std::string& body_size, size_t padding) {
  return "MSRP ########## SEND\r\n"
         "To-Path: msrp://b.test:9/b;tcp\r\n"
         "From-Path: msrp://a.test:9/" +
         std::string(1 + padding, 'a') +
         ";tcp\r\n"
         "Message-ID: ##########\r\n"
         "Byte-Range: 1-" +
         body_size + "/" + body_size +
         "\r\n"
         "Failure-Report: no\r\n"
         "Content-Type: text/plain\r\n\r\n";
}

}  // namespace

ChunkFormat::ChunkFormat(size_t size) : body_end_(size - kEndLine.size()) {
  // The body's size is written twice, and may then have a digit less than there was room for.
  body_start_ = Head(std::to_string(body_end_ - Head("", 0).size()), 0).size();
  const size_t body_size = body_end_ - body_start_;
  const std::string digits = std::to_string(body_size);
  chunk_ = Head(digits, body_start_ - Head(digits, 0).size());
  chunk_.append(body_size, ' ').append(kEndLine);
  size_t from = 0;
  for (size_t& offset : name_offsets_) from = (offset = chunk_.find(kName, from)) + kName.size();

  letters_.resize(body_size + (1 << kBodyChoiceBits));
  uint64_t noise = size;
  for (char& letter : letters_) letter = kLetters[(noise = noise * 6364136223846793005U + 1) >> 59];
}

void ChunkFormat::Name(uint64_t id) {
  std::array<char, kName.size()> name;
  for (size_t i = 0; i < name.size(); ++i) name[i] = kLetters[id >> 5 * i & 31];
  for (const size_t offset : name_offsets_) std::memcpy(&chunk_[offset], name.data(), name.size());
}

const char* ChunkFormat::Body(uint64_t id) const {
  return &letters_[id * 0x9e3779b97f4a7c15 >> (64 - kBodyChoiceBits)];
}

ByteView ChunkFormat::Make(uint64_t id) {
  Name(id);
  std::memcpy(&chunk_[body_start_], Body(id), body_end_ - body_start_);
  return AsBytes(chunk_);
}

bool ChunkFormat::Matches(uint64_t id, size_t offset, ByteView piece) {
  Name(id);
  const auto matches = [&](size_t start, size_t end, const char* due) {
    const size_t from = std::max(start, offset);
    const size_t to = std::min(end, offset + piece.size());
    return from >= to || std::memcmp(&piece[from - offset], due + (from - start), to - from) == 0;
  };
  return matches(0, body_start_, chunk_.data()) && matches(body_start_, body_end_, Body(id)) &&
         matches(body_end_, size(), &chunk_[body_end_]);
}

bool ChunkFlow::Verify(ByteView piece, Time now, Histogram& latency) {
  while (!piece.empty()) {
    const size_t size = std::min(piece.size(), format_.size() - offset_);
    if (sent_at_.empty() || !format_.Matches(IdOf(verified_), offset_, piece.first(size))) {
      return false;
    }
    piece = piece.subspan(size);
    offset_ += size;
    if (offset_ < format_.size()) break;
    latency.Add((now - sent_at_.front()).count());
    sent_at_.pop_front();
    offset_ = 0;
    ++verified_;
  }
  return true;
}

}  // namespace sluice::pktgen
