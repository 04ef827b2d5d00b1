#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dataplane/base/packet.h"
#include "dataplane/rtp/header.h"
#include "dataplane/rtp/media.h"

// Header extensions (RFC 8285).
namespace sluice::rtp {

// 0 if the leg has not negotiated the MID extension (RFC 8843 section 15).
uint8_t MidExtensionId(const Media& media);
std::optional<ByteView> FindExtension(ByteView packet, const Header& header, uint8_t id);

// Turns one leg's extensions into another's: renumbers those that both know, drops the rest, and
// adds the other leg's own MID.
class ExtensionMap {
 public:
  ExtensionMap() = default;
  ExtensionMap(const Media& from, const Media& to);

  bool adds() const { return mid_id_ != 0; }
  // False if the extension is broken. `header`'s offsets no longer hold afterwards.
  bool Rewrite(Packet& packet, const Header& header) const;

 private:
  uint8_t mid_id_ = 0;
  std::string mid_;
  std::vector<std::pair<uint8_t, uint8_t>> ids_;
};

}  // namespace sluice::rtp
