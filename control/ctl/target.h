#pragma once

#include <string>
#include <string_view>

namespace sluice::ctl {

inline constexpr char kDefaultTarget[] = "unix:/run/sluice/sluiced.sock";

// The gRPC target for what the user typed. A socket's path needs no "unix:" in front.
std::string ToTarget(std::string_view address);

}  // namespace sluice::ctl
