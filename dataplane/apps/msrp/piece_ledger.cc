#include "dataplane/apps/msrp/piece_ledger.h"

#include <charconv>
#include <cstring>

namespace sluice::msrp {
namespace {

constexpr size_t kMarkDigits = 8;
constexpr size_t kNumberDigits = 6;
constexpr size_t kRandomDigits = 16;
constexpr uint64_t kNumberMask = (uint64_t{1} << 4 * kNumberDigits) - 1;
static_assert(kMarkDigits + kNumberDigits + kRandomDigits == PieceLedger::kIdSize);

void AppendHex(std::string& to, uint64_t value, size_t digits) {
  while (digits-- > 0) to += "0123456789abcdef"[value >> 4 * digits & 0xf];
}

bool Succeeded(const Chunk& response) { return response.status / 100 == 2; }

}  // namespace

PieceLedger::PieceLedger(Runtime& runtime)
    : runtime_(runtime), expiry_(runtime.scheduler, [this] {
        while (!entries_.empty() && entries_.begin()->second.all_sent) ForgetOldest();
      }) {
  AppendHex(mark_, runtime.random.Next(), kMarkDigits);
}

bool PieceLedger::HasRoom() const {
  return entries_.size() < kMaxEntries || !entries_.begin()->second.wants_success ||
         runtime_.now() - waiting_since_ >= kPatience;
}

void PieceLedger::Open(const Chunk& send) {
  ++current_;
  const FailureReport report = send.failure_report();
  if (report == FailureReport::kNo) return;
  if (entries_.empty()) waiting_since_ = runtime_.now();
  if (entries_.size() == kMaxEntries) ForgetOldest();
  entries_[current_] = {.transaction_id = std::string(send.transaction_id),
                        .wants_success = report == FailureReport::kYes};
}

std::string PieceLedger::NewId(std::string_view body) {
  std::string id;
  do {
    id = mark_;
    AppendHex(id, current_, kNumberDigits);
    AppendHex(id, runtime_.random.Next(), kRandomDigits);
  } while (!body.empty() && memmem(body.data(), body.size(), id.data(), id.size()) != nullptr);
  return id;
}

void PieceLedger::PieceSent(bool last) {
  const auto found = entries_.find(current_);
  if (found == entries_.end()) return;
  Entry& entry = found->second;
  ++entry.unanswered;
  entry.all_sent = last;
  expiry_.Start(kLifetime);
}

bool PieceLedger::Abandon() { return entries_.erase(current_) > 0; }

bool PieceLedger::IsForPiece(const Chunk& response) const {
  return response.transaction_id.size() == kIdSize && response.transaction_id.starts_with(mark_);
}

std::string_view PieceLedger::Settles(const Chunk& response) const {
  const auto found = entries_.find(NumberIn(response));
  if (found == entries_.end()) return {};
  const Entry& entry = found->second;
  const bool completes = entry.wants_success && entry.all_sent && entry.unanswered == 1;
  return completes || !Succeeded(response) ? entry.transaction_id : std::string_view();
}

void PieceLedger::Record(const Chunk& response) {
  waiting_since_ = runtime_.now();
  const auto found = entries_.find(NumberIn(response));
  if (found == entries_.end()) return;
  Entry& entry = found->second;
  if (entry.unanswered > 0) --entry.unanswered;
  if (!Succeeded(response) || (entry.all_sent && entry.unanswered == 0)) entries_.erase(found);
  expiry_.Start(kLifetime);
}

// The latest number with the id's low bits, or 0, which no SEND has.
uint64_t PieceLedger::NumberIn(const Chunk& response) const {
  const char* digits = response.transaction_id.data() + kMarkDigits;
  uint64_t low = 0;
  if (std::from_chars(digits, digits + kNumberDigits, low, 16).ptr != digits + kNumberDigits) {
    return 0;
  }
  return current_ - ((current_ - low) & kNumberMask);
}

void PieceLedger::ForgetOldest() {
  if (entries_.begin()->second.wants_success) runtime_.Count(Counter::kMsrpSplitsUnanswered);
  entries_.erase(entries_.begin());
}

}  // namespace sluice::msrp
