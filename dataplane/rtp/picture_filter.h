#pragma once

#include <array>
#include <vector>

#include "dataplane/rtp/header.h"
#include "dataplane/rtp/media.h"
#include "dataplane/rtp/picture_size.h"

namespace sluice::rtp {

// Withholds from a peer the video sources whose pictures are larger than it takes (RFC 6236).
class PictureFilter {
 public:
  static constexpr size_t kMaxSources = 8;

  // The sizes that are known stay, and meet the new limits.
  void SetMedia(const Media& media);
  // `packet` is RTP under the peer's payload types.
  bool Passes(ByteView packet);

 private:
  enum class Format : uint8_t { kOther, kVp8, kH264, kRetransmission };

  struct Source {
    uint32_t ssrc = 0;
    uint8_t payload_type = 0;
    uint32_t timestamp = 0;
    PictureSize size;
  };

  void Note(const Header& header, PictureSize size);
  bool Fits(const Source& source) const;

  std::array<Format, 128> formats_{};
  // Of a retransmission format, the payload type that it repairs.
  std::array<uint8_t, 128> originals_{};
  std::vector<ImageLimit> limits_;
  // The one with the latest key frame is the last.
  std::vector<Source> sources_;
};

}  // namespace sluice::rtp
