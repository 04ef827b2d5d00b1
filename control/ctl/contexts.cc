#include "control/ctl/contexts.h"

#include <charconv>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "control/ctl/failure.h"

namespace sluice::ctl {

std::string AddressText(const v1::Address& address) {
  if (address.ip().empty()) return "";
  const bool v6 = address.ip().find(':') != std::string::npos;
  return absl::StrCat(v6 ? "[" : "", address.ip(), v6 ? "]:" : ":", address.port());
}

std::string TransportText(v1::Transport transport) {
  if (transport == v1::TRANSPORT_DATA_CHANNEL) return "data channel";
  const std::string& name = v1::Transport_Name(transport);
  if (name.empty()) return absl::StrCat("transport ", transport);
  return absl::StrReplaceAll(absl::StripPrefix(name, "TRANSPORT_"), {{"_", "/"}});
}

absl::StatusOr<v1::ListContextsResponse> JoinPages(Gateway& gateway,
                                                   v1::ListContextsRequest request, size_t limit) {
  constexpr size_t kLargestPage = 1000;
  v1::ListContextsResponse all;
  std::set<std::string> tokens;
  size_t wanted = limit;
  do {
    // Never more than is wanted, so that the last token leads to the very next context.
    request.set_page_size(wanted < kLargestPage ? wanted : 0);
    auto page = gateway.Ask<v1::ListContextsResponse>(request);
    if (!page.ok()) return page;
    all.mutable_contexts()->MergeFrom(page->contexts());
    wanted -= std::min<size_t>(wanted, page->contexts_size());
    request.set_page_token(page->next_page_token());
    if (!tokens.insert(request.page_token()).second) {
      return absl::InternalError("it gave the same page token twice");
    }
  } while (!request.page_token().empty() && wanted > 0);
  all.set_next_page_token(request.page_token());
  return all;
}

Parameter CallIdFlag() {
  return {"--call-id", "", "Take a number as a Call-ID, even if a context has that id",
          Kind::kFlag};
}

absl::StatusOr<std::vector<v1::ContextStatus>> FindContexts(const Invocation& call,
                                                            const std::string& parameter) {
  const std::string text = call.Text(parameter);
  uint64_t id = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), id);
  const bool may_be_id =
      !call.Has("--call-id") && error == std::errc() && end == text.data() + text.size();
  if (may_be_id) {
    v1::GetContextRequest request;
    request.set_context_id(id);
    const auto found = call.gateway.Ask<v1::GetContextResponse>(request);
    if (found.ok()) return std::vector{found->context()};
    if (!absl::IsNotFound(found.status())) return found.status();
  }
  v1::ListContextsRequest request;
  request.mutable_filter()->set_call_id(text);
  const auto list = JoinPages(call.gateway, request);
  if (!list.ok()) return list.status();
  if (list->contexts().empty()) {
    return absl::NotFoundError(
        absl::StrCat("no context has the ", may_be_id ? "id or " : "", "Call-ID \"", text, "\""));
  }
  return std::vector(list->contexts().begin(), list->contexts().end());
}

absl::StatusOr<v1::ContextStatus> FindOneContext(const Invocation& call,
                                                 const std::string& parameter) {
  const auto found = FindContexts(call, parameter);
  if (!found.ok()) return found.status();
  if (found->size() == 1) return found->front();
  std::vector<uint64_t> ids;
  for (const v1::ContextStatus& context : *found) ids.push_back(context.context_id());
  return OwnFailure("that Call-ID names the contexts " + absl::StrJoin(ids, ", "),
                    "Give the id of one of them.", absl::StatusCode::kInvalidArgument);
}

}  // namespace sluice::ctl
