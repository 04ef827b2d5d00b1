#include "control/alg/call_record.h"

#include <zlib.h>

#include <algorithm>

#include "control/alg/fork.h"
#include "sluice/recovery/v1/call_record.pb.h"

namespace sluice::alg {
namespace {

// A record's first byte.
constexpr char kPlainRecord = 'p';
constexpr char kDeflatedRecord = 'z';
// Two SDPs and the dialog each came in one message.
constexpr size_t kMaxInflatedSize = 4 * sip::kMaxMessageSize;

void WriteParty(const sip::Dialog::Saved& end, const LastSdp& sdp,
                recovery::v1::PartyRecord& party) {
  party.set_address(end.address);
  party.set_target(end.target);
  for (const std::string& route : end.routes) party.add_routes(route);
  party.set_sequence(end.sequence);
  party.set_token_digest(end.token_digest);
  party.set_transport(ToString(end.flow.local.protocol));
  party.set_local_address(end.flow.local.address.ToString());
  party.set_remote_address(end.flow.remote.ToString());
  party.set_identity(end.identity);
  party.set_sdp(sdp.sent);
  party.set_sdp_digest(sdp.digest);
  party.set_setups(sdp.setups);
}

// These become parts of requests, and anyone who may command the gateway can write a record.
bool FitsOneLine(const std::string& text) {
  return text.find_first_of("\r\n") == std::string::npos;
}

bool ReadParty(const recovery::v1::PartyRecord& party, sip::Side side, sip::Dialog::Saved& end,
               LastSdp& sdp) {
  const auto address = [](const std::string& text) {
    return sip::HostPort::Parse(text).value_or(sip::HostPort{}).Literal();
  };
  const std::optional<sip::Protocol> protocol = sip::ParseProtocol(party.transport());
  const std::optional<SocketAddress> local = address(party.local_address());
  const std::optional<SocketAddress> remote = address(party.remote_address());
  if (!protocol || !local || !remote || !FitsOneLine(party.address()) ||
      !FitsOneLine(party.target()) || !std::ranges::all_of(party.routes(), FitsOneLine)) {
    return false;
  }
  end = {.flow = {{side, *protocol, *local}, *remote},
         .address = party.address(),
         .target = party.target(),
         .routes = {party.routes().begin(), party.routes().end()},
         .sequence = party.sequence(),
         .token_digest = party.token_digest(),
         .identity = party.identity()};
  sdp = {party.sdp(), party.sdp_digest(), party.setups()};
  return true;
}

// `convert` is like zlib's `uncompress`. Empty if the result would be over `limit`.
std::string ThroughZlib(decltype(uncompress) convert, absl::string_view bytes, size_t limit) {
  std::string result(limit, '\0');
  uLongf size = limit;
  const int status = convert(reinterpret_cast<Bytef*>(result.data()), &size,
                             reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
  result.resize(status == Z_OK ? size : 0);
  return result;
}

std::string Packed(const recovery::v1::CallRecord& record) {
  const std::string plain = record.SerializeAsString();
  if (plain.size() < CallRecord::kMaxSize) return kPlainRecord + plain;
  if (plain.size() > kMaxInflatedSize) return "";
  const std::string deflated = ThroughZlib(compress, plain, CallRecord::kMaxSize - 1);
  return deflated.empty() ? "" : kDeflatedRecord + deflated;
}

}  // namespace

std::string CallRecord::Encode() const {
  recovery::v1::CallRecord record;
  record.set_call_id(call_id);
  record.set_client_called(caller == Party::kClient);
  WriteParty(ends.client, sdps.client, *record.mutable_client());
  WriteParty(ends.core, sdps.core, *record.mutable_core());
  if (session_timer) {
    record.set_session_seconds(session_timer->interval.count());
    record.set_caller_refreshes(session_timer->by_requester);
  }
  if (std::string whole = Packed(record); !whole.empty()) return whole;
  record.mutable_client()->clear_sdp();
  record.mutable_core()->clear_sdp();
  return Packed(record);
}

std::optional<CallRecord> CallRecord::Decode(absl::string_view bytes) {
  if (bytes.empty() || (bytes[0] != kPlainRecord && bytes[0] != kDeflatedRecord)) {
    return std::nullopt;
  }
  recovery::v1::CallRecord record;
  CallRecord call;
  if (!record.ParseFromString(bytes[0] == kPlainRecord
                                  ? std::string(bytes.substr(1))
                                  : ThroughZlib(uncompress, bytes.substr(1), kMaxInflatedSize)) ||
      !FitsOneLine(record.call_id()) ||
      !ReadParty(record.client(), sip::Side::kAccess, call.ends.client, call.sdps.client) ||
      !ReadParty(record.core(), sip::Side::kCore, call.ends.core, call.sdps.core)) {
    return std::nullopt;
  }
  call.call_id = record.call_id();
  call.caller = record.client_called() ? Party::kClient : Party::kCore;
  if (record.session_seconds() != 0) {
    call.session_timer = {std::chrono::seconds(record.session_seconds()),
                          record.caller_refreshes()};
  }
  return call;
}

}  // namespace sluice::alg
