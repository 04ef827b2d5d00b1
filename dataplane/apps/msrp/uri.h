#pragma once

// A path is one or more URIs with a space between them (RFC 4975 section 9):
//
//   msrp://user@host.example:2855/session-id;tcp;name=value

#include <cstddef>
#include <string_view>

namespace sluice::msrp {

inline constexpr size_t kMaxPathSize = 1024;

// Why `path` cannot stand in a header, or null. Never quotes the input.
const char* PathError(std::string_view path);

// Whether `given` has the URIs of the valid path `known`, by RFC 4975 section 6.1.
bool SamePath(std::string_view given, std::string_view known);

inline std::string_view FirstUri(std::string_view path) { return path.substr(0, path.find(' ')); }

}  // namespace sluice::msrp
