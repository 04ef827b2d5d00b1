#include "dataplane/tcp/sequence_secret.h"

#include <algorithm>

#include "dataplane/crypto/sha_state.h"

namespace sluice::tcp {
namespace {

// A cookie's low byte: three bits of MSS, four of window scale, and one for SACK. The first MSS
// stands for none, and the last window scale does.
constexpr std::array<uint16_t, 8> kCookieMss = {0, 1, 536, 1024, 1220, 1360, 1440, 1460};
constexpr uint8_t kNoScale = 15;

uint8_t Pack(const SynOptions& offer) {
  const int mss = std::ranges::upper_bound(kCookieMss, offer.mss.value_or(0)) - kCookieMss.begin();
  return (mss - 1) << 5 | offer.window_scale.value_or(kNoScale) << 1 |
         (offer.sack_permitted ? 1 : 0);
}

SynOptions Unpack(uint8_t bits) {
  SynOptions offer{.sack_permitted = (bits & 1) != 0};
  if (const uint16_t mss = kCookieMss[bits >> 5]; mss != 0) offer.mss = mss;
  if (const uint8_t scale = bits >> 1 & 15; scale != kNoScale) offer.window_scale = scale;
  return offer;
}

}  // namespace

uint32_t SequenceSecret::Hash(const SocketPair& pair, uint32_t peer_sequence, uint64_t purpose) {
  std::array<uint8_t, 64> input;
  CopyTo(&input[0], key_);
  CopyTo(&input[16], pair.local.ip.v6());
  CopyTo(&input[32], pair.remote.ip.v6());
  Store16(&input[48], pair.local.port);
  Store16(&input[50], pair.remote.port);
  Store32(&input[52], peer_sequence);
  Store64(&input[56], purpose);

  auto hash = crypto::Sha256State::Start();
  hash.Update(input);
  uint8_t digest[sizeof hash.words];
  hash.Finish(digest);
  return Load32(digest);
}

uint32_t SequenceSecret::InitialSequence(const SocketPair& pair, Time now) {
  return static_cast<uint32_t>(now.time_since_epoch() / 4us) + Hash(pair, 0, 0);
}

uint32_t SequenceSecret::Sign(const SocketPair& pair, uint32_t peer_sequence, uint8_t options,
                              Time time) {
  const uint64_t period = time.time_since_epoch() / kCookiePeriod;
  return Hash(pair, peer_sequence, period << 16 | 0x100 | options) << 8 | options;
}

uint32_t SequenceSecret::Cookie(const SocketPair& pair, const Segment& syn, Time now) {
  return Sign(pair, syn.seq, Pack(syn.offer), now);
}

std::optional<Segment> SequenceSecret::SynOfCookie(const SocketPair& pair, const Segment& ack,
                                                   Time now) {
  const uint32_t cookie = ack.ack - 1;
  const auto options = static_cast<uint8_t>(cookie);
  for (const Time time : {now, now - kCookiePeriod}) {
    if (Sign(pair, ack.seq - 1, options, time) == cookie) {
      return Segment{.seq = ack.seq - 1, .flags = kSyn, .offer = Unpack(options)};
    }
  }
  return std::nullopt;
}

}  // namespace sluice::tcp
