#include "dataplane/apps/msrp/leg.h"

#include <algorithm>

#include "dataplane/apps/msrp/uri.h"

namespace sluice::msrp {

bool Leg::Admit(const Chunk& chunk) {
  if (chunk.kind == Kind::kResponse) return true;
  if (!paths_.local.empty() && !SamePath(*chunk.Header("To-Path"), paths_.local)) return false;
  auto& ids = extension_requests_;
  if (chunk.kind == Kind::kOtherRequest && std::ranges::count(ids, chunk.transaction_id) == 0) {
    if (ids.size() == kMaxExtensionRequests) ids.erase(ids.begin());
    ids.emplace_back(chunk.transaction_id);
  }
  return true;
}

std::string Leg::HeadFor(const Chunk& chunk) const {
  std::string_view to = paths_.remote;
  std::string_view from = paths_.local;
  // RFC 4975 section 7.2.
  if (chunk.kind == Kind::kResponse &&
      std::ranges::count(extension_requests_, chunk.transaction_id) == 0) {
    to = FirstUri(to);
    from = FirstUri(from);
  }
  return HeadWithPaths(chunk, to.empty() ? *chunk.Header("To-Path") : to,
                       from.empty() ? *chunk.Header("From-Path") : from);
}

std::string Leg::TextFor(const Chunk& chunk) const {
  std::string text = HeadFor(chunk);
  text.append(chunk.text.substr(chunk.head.size()));
  return text;
}

}  // namespace sluice::msrp
