#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "dataplane/apps/msrp/chunk.h"

namespace sluice::msrp {

// Each is a valid path, or empty to leave its header alone.
struct Paths {
  // The peer's own.
  std::string remote;
  // The one that the peer was told.
  std::string local;
};

// The session as one peer knows it, in application-aware interworking (TS 23.334 section 5.19).
class Leg {
 public:
  // How many open requests of extension methods are remembered.
  static constexpr size_t kMaxExtensionRequests = 16;

  void set_paths(Paths paths) { paths_ = std::move(paths); }

  // For a chunk from the peer: false for a request to another session (RFC 4975 section 7.3).
  bool Admit(const Chunk& chunk);
  // The head of `chunk` as the peer is to get it: one To-Path, one From-Path, then the others.
  std::string HeadFor(const Chunk& chunk) const;
  // Likewise all of a whole chunk.
  std::string TextFor(const Chunk& chunk) const;

 private:
  Paths paths_;
  // The ids of the peer's latest requests whose response goes all the way back, and not one hop.
  std::vector<std::string> extension_requests_;
};

}  // namespace sluice::msrp
