#include "control/interwork/codecs.h"

#include <set>

#include "absl/strings/str_cat.h"

namespace sluice::interwork {
namespace {

constexpr char kEvents[] = "telephone-event";
// What the gateway takes in one list.
constexpr size_t kMaxOffered = 64;

// AMR has two payload formats, of which the bandwidth-efficient one is the default (RFC 4867).
const std::vector<MediaFormat>& TranscodedFormats() {
  static const auto* const formats = new std::vector<MediaFormat>{
      {111, "opus", 48000, 2, "useinbandfec=1"},
      {104, "AMR-WB", 16000, 1, "mode-change-capability=2;max-red=0"},
      {105, "AMR-WB", 16000, 1, "octet-align=1;mode-change-capability=2;max-red=0"},
      {106, "AMR", 8000, 1, "mode-change-capability=2;max-red=0"},
      {107, "AMR", 8000, 1, "octet-align=1;mode-change-capability=2;max-red=0"},
      {9, "G722", 8000},
      {8, "PCMA", 8000},
      {0, "PCMU", 8000}};
  return *formats;
}

template <typename Test>
const Format* FindIf(const Formats& formats, const Test& test) {
  const auto found = std::ranges::find_if(formats, test);
  return found == formats.end() ? nullptr : &*found;
}

// 0 if they do not match. An H.264 offer lists one profile under many constraints.
int Likeness(const MediaFormat& a, const MediaFormat& b) {
  if (!a.Matches(b) || (a.Is("rtx") && a.Parameter("apt") != b.Parameter("apt"))) return 0;
  return 1 + (a.parameters == b.parameters ? 1 : 0) + (a.payload_type == b.payload_type ? 2 : 0);
}

// The likest of `formats` that is not among `used`.
const Format* Likest(const Formats& formats, const MediaFormat& format, const Formats& used = {}) {
  const auto likeness = [&](const Format& other) {
    return FindFormat(used, other.payload_type) != nullptr ? 0 : Likeness(format, other);
  };
  const auto best = std::ranges::max_element(formats, {}, likeness);
  return best == formats.end() || likeness(*best) == 0 ? nullptr : &*best;
}

Format Repairing(Format rtx, uint8_t payload_type) {
  const std::string time(rtx.Parameter("rtx-time").value_or(""));
  rtx.parameters = absl::StrCat("apt=", payload_type, time.empty() ? "" : ";rtx-time=", time);
  return rtx;
}

const sdp::Extmap* FindUri(const std::vector<sdp::Extmap>& extensions, const std::string& uri) {
  const auto found = std::ranges::find(extensions, uri, &sdp::Extmap::uri);
  return found == extensions.end() ? nullptr : &*found;
}

bool IsBundled(const Negotiation& negotiation, const RtpMedium& medium, Party party) {
  const Transport* transport = Find(negotiation.transports, medium.transport_id);
  return party == Party::kClient && transport != nullptr && transport->bundled;
}

// Builds our offer on one leg. A number means one thing there, and in a BUNDLE group one thing in
// all its sections (RFC 9143 sections 9.1 and 12). Within that, the offerer's numbers are kept.
class OfferBuilder {
 public:
  OfferBuilder(const Negotiation& negotiation, RtpMedium& medium, Party to)
      : leg_(medium.legs[to]), audio_(medium.audio), extension_ids_(leg_.extension_ids) {
    leg_.offered.clear();
    leg_.offered_extensions.clear();
    for (const auto& [number, format] : leg_.payload_types) known_.push_back({format});
    for (const RtpMedium& other : negotiation.rtp) {
      if (!IsBundled(negotiation, medium, to) || other.transport_id != medium.transport_id)
        continue;
      const RtpLeg& beside = other.legs[to];
      for (const auto& [number, format] : beside.payload_types) known_.push_back({format});
      extension_ids_.insert(beside.extension_ids.begin(), beside.extension_ids.end());
    }
  }

  // The payload type that it got, if there was room.
  std::optional<uint8_t> Add(Format format) {
    const std::optional<uint8_t> number = NumberFor(format);
    if (!number || leg_.offered.size() == kMaxOffered) return std::nullopt;
    format.payload_type = *number;
    leg_.payload_types[*number] = format;
    leg_.offered.push_back(std::move(format));
    return number;
  }

  void Add(sdp::Extmap extension) {
    const auto known = std::ranges::find_if(
        extension_ids_, [&](const auto& entry) { return entry.second == extension.uri; });
    if (known != extension_ids_.end()) {
      extension.id = known->first;
    } else if (extension_ids_.contains(extension.id)) {
      for (extension.id = 1; extension_ids_.contains(extension.id);) ++extension.id;
    }
    if (extension.id > kMaxExtensionId) return;
    leg_.extension_ids[extension.id] = extension_ids_[extension.id] = extension.uri;
    leg_.offered_extensions.push_back(std::move(extension));
  }

 private:
  std::optional<uint8_t> NumberFor(const Format& format) const {
    const Format* known = Likest(known_, format, leg_.offered);
    if (known != nullptr && (audio_ || Likeness(format, *known) > 1)) return known->payload_type;
    const auto is_free = [&](uint8_t number) {
      return FindFormat(known_, number) == nullptr && FindFormat(leg_.offered, number) == nullptr;
    };
    if (is_free(format.payload_type)) return format.payload_type;
    // The unassigned ones serve once the dynamic ones are gone (RFC 3551 section 3).
    for (const auto& [first, last] : {std::pair(96, 127), std::pair(35, 63)}) {
      for (int number = first; number <= last; ++number) {
        if (is_free(number)) return number;
      }
    }
    return std::nullopt;
  }

  RtpLeg& leg_;
  const bool audio_;
  Formats known_;
  std::map<uint8_t, std::string> extension_ids_;
};

void AddTranscoded(const Policy& policy, const Formats& own, OfferBuilder& offer) {
  if (std::ranges::none_of(own, &Format::transcodable)) return;
  std::set<uint32_t> rates;
  for (const std::string& name : policy.transcode) {
    for (const MediaFormat& format : TranscodedFormats()) {
      if (format.Is(name) && Likest(own, format) == nullptr && offer.Add(Format{format})) {
        rates.insert(format.clock_rate);
      }
    }
  }
  if (std::ranges::none_of(own, [](const Format& format) { return format.Is(kEvents); })) return;
  // Events at the rate of one of the offerer's codecs would tempt an answerer to drop the
  // offerer's own, and a relay cannot convert them.
  for (const Format& format : own) rates.erase(format.clock_rate);
  for (const uint32_t rate : rates) offer.Add(Format{{101, kEvents, rate, 1, "0-15"}});
}

// Sets `local` and `remote` to the pairs of offered and answered formats, in the answer's order.
void PairWithOffer(RtpLeg& leg) {
  leg.local.clear();
  leg.remote.clear();
  for (const bool rtx : {false, true}) {
    for (const Format& answered : leg.end->formats) {
      if (answered.Is("rtx") != rtx) continue;
      Format wanted = answered;
      if (rtx) {
        const Format* codec = Repaired(leg.remote, answered);
        if (codec == nullptr) continue;
        wanted = Repairing(answered, leg.local[codec - leg.remote.data()].payload_type);
      }
      if (const Format* offered = Likest(leg.offered, wanted, leg.local)) {
        leg.local.push_back(*offered);
        leg.remote.push_back(answered);
      }
    }
  }
}

// The offerer gets its own numbers with the answerer's parameters.
void Relay(const RtpMedium& medium, RtpLeg& answerer, RtpLeg& offerer) {
  const Formats local = std::exchange(answerer.local, {});
  const Formats remote = std::exchange(answerer.remote, {});
  for (size_t i = 0; i < local.size(); ++i) {
    const auto origin = medium.origins.find(local[i].payload_type);
    if (origin == medium.origins.end()) continue;
    const Format& own = *FindFormat(offerer.end->formats, origin->second);
    answerer.local.push_back(local[i]);
    answerer.remote.push_back(remote[i]);
    offerer.remote.push_back(own);
    offerer.local.push_back(own.Is("rtx") ? own : remote[i]);
    offerer.local.back().payload_type = own.payload_type;
  }
  answerer.prefers_added_codec =
      FirstCodec(remote)->payload_type != FirstCodec(answerer.remote)->payload_type;
}

void Transcode(const RtpLeg& answerer, RtpLeg& offerer) {
  const Formats& own = offerer.end->formats;
  const Format& codec = *FindIf(own, &Format::transcodable);
  offerer.local.push_back({static_cast<const MediaFormat&>(codec)});
  const auto is_events = [](const Format& format) { return format.Is(kEvents); };
  const Format* events = FindIf(own, [&](const Format& format) {
    return is_events(format) && format.clock_rate == codec.clock_rate;
  });
  if (events == nullptr) events = FindIf(own, is_events);
  if (events != nullptr && FindIf(answerer.remote, is_events)) offerer.local.push_back(*events);
  offerer.remote = offerer.local;
}

// The other party hears nothing of an offer of our own, so its leg can only lose formats.
void Narrow(const RtpLeg& answerer, RtpLeg& other) {
  for (Formats* formats : {&other.local, &other.remote}) {
    std::erase_if(*formats, [&](const Format& format) {
      return !format.Is("rtx") && Likest(answerer.remote, format) == nullptr;
    });
    const Formats kept = *formats;
    std::erase_if(*formats, [&](const Format& format) {
      return format.Is("rtx") && Repaired(kept, format) == nullptr;
    });
  }
}

// A browser's answer lists what it wants to receive. It may send anything that was offered, and
// does send the offer's first codec (RFC 9429 section 4.2.6).
void KeepSpareFormats(const RtpMedium& medium, RtpLeg& browser, RtpLeg& offerer) {
  for (const Format& format : browser.offered) {
    if (FindFormat(browser.local, format.payload_type) != nullptr) continue;
    const auto origin = medium.origins.find(format.payload_type);
    if (medium.transcoded) {
      browser.spare_local.push_back(format);
    } else if (origin != medium.origins.end()) {
      browser.spare_local.push_back(format);
      offerer.spare_remote.push_back(*FindFormat(offerer.end->formats, origin->second));
    }
  }
}

void DropSpareFormats(RtpMedium& medium) {
  for (const Party party : {Party::kClient, Party::kCore}) {
    medium.legs[party].spare_local.clear();
    medium.legs[party].spare_remote.clear();
  }
}

void SettleExtensions(const Negotiation& negotiation, RtpMedium& medium, Party from) {
  RtpLeg& answerer = medium.legs[from];
  answerer.extensions.clear();
  for (const sdp::Extmap& extension : answerer.end->extensions) {
    if (FindUri(answerer.offered_extensions, extension.uri)) {
      answerer.extensions.push_back(extension);
    }
  }
  if (medium.own_offer) return;
  RtpLeg& offerer = medium.legs[Other(from)];
  offerer.extensions.clear();
  for (const sdp::Extmap& own : offerer.end->extensions) {
    const sdp::Extmap* answered = FindUri(answerer.extensions, own.uri);
    if (own.uri == kMidExtension) {
      if (IsBundled(negotiation, medium, Other(from))) offerer.extensions.push_back(own);
    } else if (answered != nullptr && !medium.transcoded) {
      offerer.extensions.emplace_back(*answered).id = own.id;
    }
  }
}

}  // namespace

const Format* FindFormat(const Formats& formats, uint8_t payload_type) {
  return FindIf(formats, [&](const Format& format) { return format.payload_type == payload_type; });
}

const Format* FirstCodec(const Formats& formats) {
  return FindIf(formats, [](const Format& format) { return !format.auxiliary(); });
}

const Format* Repaired(const Formats& formats, const Format& rtx) {
  const std::optional<std::string_view> number = rtx.Parameter("apt");
  return FindIf(formats, [&](const Format& format) {
    return !format.auxiliary() && number == std::to_string(format.payload_type);
  });
}

void SetEnd(RtpLeg& leg, RtpEnd end) {
  for (const Format& format : end.formats) leg.payload_types[format.payload_type] = format;
  for (const sdp::Extmap& extension : end.extensions) {
    leg.extension_ids[extension.id] = extension.uri;
  }
  leg.end = std::move(end);
}

void OfferFormats(const Negotiation& negotiation, const Policy& policy, RtpMedium& medium,
                  Party to) {
  const RtpEnd& own = *medium.legs[Other(to)].end;
  OfferBuilder offer(negotiation, medium, to);
  medium.own_offer = false;
  medium.origins.clear();
  DropSpareFormats(medium);
  for (const Format& format : own.formats) {
    const std::optional<uint8_t> number = format.Is("rtx") ? std::nullopt : offer.Add(format);
    if (!number) continue;
    medium.origins[*number] = format.payload_type;
    const Format* rtx = FindIf(own.formats, [&](const Format& other) {
      return other.Is("rtx") && Repaired(own.formats, other) == &format;
    });
    if (rtx == nullptr) continue;
    if (const auto its = offer.Add(Repairing(*rtx, *number))) {
      medium.origins[*its] = rtx->payload_type;
    }
  }
  if (medium.audio) AddTranscoded(policy, own.formats, offer);

  if (IsBundled(negotiation, medium, to)) offer.Add(sdp::Extmap{kMaxExtensionId, kMidExtension});
  for (const sdp::Extmap& extension : own.extensions) {
    if (extension.uri != kMidExtension) offer.Add(extension);
  }
  RtpLeg& leg = medium.legs[to];
  leg.local = leg.offered;
  leg.extensions = leg.offered_extensions;
}

void OfferSameFormats(RtpMedium& medium, Party to) {
  RtpLeg& leg = medium.legs[to];
  medium.own_offer = true;
  leg.offered = leg.local;
  leg.offered_extensions = leg.extensions;
}

bool SettleFormats(const Negotiation& negotiation, RtpMedium& medium, Party answerer) {
  RtpLeg& leg = medium.legs[answerer];
  RtpLeg& other = medium.legs[Other(answerer)];
  PairWithOffer(leg);
  if (leg.security == Security::kDtls) DropSpareFormats(medium);
  if (FirstCodec(leg.local) == nullptr) return false;
  leg.prefers_added_codec = false;
  if (!medium.own_offer) {
    medium.transcoded = std::ranges::none_of(leg.local, [&](const Format& format) {
      return !format.auxiliary() && medium.origins.contains(format.payload_type);
    });
    other.local.clear();
    other.remote.clear();
    other.prefers_added_codec = false;
    medium.transcoded ? Transcode(leg, other) : Relay(medium, leg, other);
    if (leg.security == Security::kDtls && !medium.text) KeepSpareFormats(medium, leg, other);
  } else if (!medium.transcoded) {
    Narrow(leg, other);
  }
  SettleExtensions(negotiation, medium, answerer);
  return true;
}

}  // namespace sluice::interwork
