#include "bench/pktgen/soak_tally.h"

#include "bench/pktgen/json_object.h"

namespace sluice::pktgen {

void SoakTally::AddCall(const CallKind& kind, const Tally& tally, bool cut_on_purpose) {
  ++calls;
  ++calls_by_kind[std::string(kind.name)];
  Units& voice = kind.media == Media::kTranscode ? transcoded : rtp;
  Units& units = kind.media == Media::kMsrp ? messages : voice;
  units.sent += tally.sent - tally.refused + tally.dropped;
  units.dropped += tally.dropped;
  units.verified += tally.verified;
  (cut_on_purpose ? units.cut_off : units.lost) += tally.under_way();
  rtp_repeated += tally.repeated;
}

std::string SoakTally::ToJson() const {
  JsonObject kinds;
  for (const auto& [name, count] : calls_by_kind) kinds.Add(name.c_str(), count);
  JsonObject voice;
  voice.Add("sent", rtp.sent).Add("dropped_by_faults", rtp.dropped);
  voice.Add("verified", rtp.verified).Add("cut_off", rtp.cut_off).Add("lost", rtp.lost);
  voice.Add("repeated", rtp_repeated);
  JsonObject tones;
  tones.Add("sent", transcoded.sent).Add("verified", transcoded.verified);
  JsonObject faults;
  faults.Add("packets_lost", wire.lost).Add("packets_duplicated", wire.duplicated);
  faults.Add("packets_reordered", wire.reordered).Add("packets_cut_off", wire.cut_off);
  faults.Add("outages", outages).Add("stalls", stalls).Add("stalls_felt", stalls_felt);
  faults.Add("vanished", vanished).Add("released_in_handshake", released_in_handshake);
  faults.Add("junk_packets", junk);

  JsonObject json;
  json.Add("calls", calls).Add("calls_lasting", calls_lasting).Add("calls_failed", calls_failed);
  json.Add("calls_by_kind", kinds.text());
  json.Add("messages_sent", messages.sent).Add("messages_verified", messages.verified);
  json.Add("messages_cut_off", messages.cut_off).Add("messages_lost", messages.lost);
  json.Add("rtp", voice.text()).Add("transcoded", tones.text()).Add("faults", faults.text());
  return json.Add("port_full", port_full).text();
}

std::string SoakTally::ToLine() const {
  return absl::StrCat(calls, " calls over, ", calls_failed, " failed; ", messages.sent,
                      " messages, ", messages.lost, " lost; ", rtp.sent, " RTP packets, ", rtp.lost,
                      " lost");
}

}  // namespace sluice::pktgen
