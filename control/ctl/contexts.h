#pragma once

// Finding contexts and naming their parts, for the verbs that need to.

#include <string>
#include <vector>

#include "control/ctl/invocation.h"
#include "sluice/v1/ops.pb.h"

namespace sluice::ctl {

std::string AddressText(const v1::Address& address);
// As in an m= line, such as "TCP/MSRP".
std::string TransportText(v1::Transport transport);

// The pages from `request` on, as one, until it holds `limit` contexts.
absl::StatusOr<v1::ListContextsResponse> JoinPages(Gateway& gateway,
                                                   v1::ListContextsRequest request,
                                                   size_t limit = SIZE_MAX);

// The context whose id is the value of `parameter`, or else those with that Call-ID. Never none.
absl::StatusOr<std::vector<v1::ContextStatus>> FindContexts(const Invocation& call,
                                                            const std::string& parameter);
// Likewise, but several are an error.
absl::StatusOr<v1::ContextStatus> FindOneContext(const Invocation& call,
                                                 const std::string& parameter);
// The flag that keeps those two from trying the value as an id.
Parameter CallIdFlag();

}  // namespace sluice::ctl
