#pragma once

// The grammar of RFC 4975 section 9, as far as a relay needs it:
//
//   MSRP a786hjs2 SEND CRLF     start line  }
//   To-Path: ... CRLF           headers     } the head
//   CRLF                        if a body   }
//   any bytes CRLF              if a body
//   -------a786hjs2$ CRLF       end-line

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace sluice::msrp {

inline constexpr size_t kMaxHeadSize = 8192;
inline constexpr size_t kMaxHeaders = 64;

inline constexpr std::string_view kStartOfChunk = "MSRP ";
inline constexpr std::string_view kCrlf = "\r\n";
inline constexpr std::string_view kDashes = "-------";

enum class Kind : uint8_t { kSend, kReport, kOtherRequest, kResponse };

// The continuation flag of an end-line.
enum class Flag : char { kNotEnded = 0, kMore = '+', kLast = '$', kAborted = '#' };

enum class FailureReport : uint8_t { kYes, kPartial, kNo };

// As much of a chunk as has arrived. The views point into the bytes that were parsed.
struct Chunk {
  // From the start line on, and through the end-line once the chunk is whole.
  std::string_view text;
  // Empty until the head is whole. The members below it have no meaning until then.
  std::string_view head;
  // Leaves out last bytes that may yet turn out to begin the end-line.
  std::string_view body;
  std::string_view transaction_id;
  Kind kind = Kind::kSend;
  Flag flag = Flag::kNotEnded;
  bool has_body = false;
  uint16_t status = 0;
  // Why this is not MSRP. Never quotes the input.
  const char* error = nullptr;

  bool whole() const { return flag != Flag::kNotEnded; }
  // The value of the first header of this name, in any case, as a view into `head`.
  std::optional<std::string_view> Header(std::string_view name) const;
  FailureReport failure_report() const;
};

// Parses the chunk that starts `text`, without copying. It checks the start line, the form of each
// header line, that both paths are there, and the end-line; values are the endpoints' business.
Chunk Parse(std::string_view text);
// Goes on with a chunk whose head is whole, after its `text` has grown.
void ParseMoreBody(Chunk& chunk);

// "Byte-Range: start-end/total", where an absent number is "*".
struct ByteRange {
  uint64_t start = 1;
  std::optional<uint64_t> end;
  std::optional<uint64_t> total;

  // Refuses a start of 0, and numbers so large that adding a body's size could overflow.
  static std::optional<ByteRange> Parse(std::string_view value);
  std::string ToString() const;
};

// The size of what follows a body: CRLF and the end-line.
constexpr size_t TrailerSize(size_t transaction_id_size) {
  return kCrlf.size() + kDashes.size() + transaction_id_size + 1 + kCrlf.size();
}
void AppendEndLine(std::string& to, std::string_view transaction_id, Flag flag);

// The response of RFC 4975 section 7.2. `status` is the code, and a comment if wanted.
std::string MakeResponse(const Chunk& request, std::string_view status);
// The head with these paths as its first two headers, and with no other of their names.
std::string HeadWithPaths(const Chunk& chunk, std::string_view to, std::string_view from);
// A whole chunk without a body, as part of another transaction.
std::string WithTransactionId(const Chunk& chunk, std::string_view transaction_id);

}  // namespace sluice::msrp
