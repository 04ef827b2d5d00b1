#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace sluice::http {

// The part of the repository that one channel sees as its root.
//
// A path is taken apart into decoded segments and written anew, so the repository gets no dot
// segment, no empty one, and no separator that it could find by decoding.
class Folder {
 public:
  static constexpr size_t kMaxSegments = 8;
  static constexpr size_t kMaxSize = 512;

  // Takes a path that needs no normalising, such as "/users/alice%40example.com".
  static std::optional<Folder> Parse(std::string_view path);

  // The repository's target for a client's. Empty if that is malformed or leads outside.
  std::optional<std::string> Enter(std::string_view target) const;
  // The client's reference for one of the repository's. Empty if that lies outside.
  std::optional<std::string> Leave(std::string_view reference) const;

 private:
  explicit Folder(std::vector<std::string> segments) : segments_(std::move(segments)) {}

  std::vector<std::string> segments_;
};

}  // namespace sluice::http
