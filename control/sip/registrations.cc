#include "control/sip/registrations.h"

#include <cstring>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "control/sip/random.h"

namespace sluice::sip {
namespace {

std::string IndexPrefix(const Flow& flow) {
  if (flow.reliable()) return absl::StrCat(flow.connection, "\n");
  return absl::StrCat(flow.local.address.ToString(), " ", flow.remote.ToString(), "\n");
}

}  // namespace

std::string Unescaped(absl::string_view text) {
  std::string plain;
  for (size_t i = 0; i < text.size(); ++i) {
    const bool escape = text[i] == '%' && i + 2 < text.size() &&
                        absl::ascii_isxdigit(text[i + 1]) && absl::ascii_isxdigit(text[i + 2]);
    plain += escape ? absl::HexStringToBytes(text.substr(i + 1, 2))[0] : text[i];
    if (escape) i += 2;
  }
  return plain;
}

std::string AddressOfRecord(absl::string_view name_address) {
  const absl::string_view text = NameAddress::Parse(name_address).value_or(NameAddress{}).uri;
  const std::optional<Uri> uri = Uri::Parse(text);
  if (!uri) return std::string(text);
  return absl::StrCat(Unescaped(uri->user), "@", absl::AsciiStrToLower(uri->host_port.host));
}

Registrations::Registrations(Scheduler& scheduler, Transport& transport, size_t max_size)
    : scheduler_(scheduler), transport_(transport), max_size_(max_size), signer_(RandomHex(32)) {}

// The Request-URI counts, as it chooses the registrar that vouches for the client, and so does the
// protocol, so that a dialog never leaves TLS. The instance is that of RFC 5626 section 4.1.
std::string IdentityOf(const Message& register_request, absl::string_view contact,
                       Protocol protocol) {
  const NameAddress device = NameAddress::Parse(contact).value_or(NameAddress{});
  return absl::StrCat(ToString(protocol), "\n", register_request.uri, "\n",
                      AddressOfRecord(*register_request.Find("To")), "\n",
                      FindParameter(device.parameters, "+sip.instance").value_or(device.uri), "\n",
                      FindParameter(device.parameters, "reg-id").value_or(""));
}

ClientId Registrations::Identify(absl::string_view identity) const {
  const std::string signature = signer_.Sign(identity);
  ClientId client = 0;
  std::memcpy(&client, signature.data(), sizeof client);
  return client | 1;
}

bool Registrations::HasRoomFor(ClientId client) const {
  return entries_.size() < max_size_ || entries_.contains(client);
}

void Registrations::Bind(Binding binding, Duration lifetime) {
  const ClientId client = binding.client;
  if (!HasRoomFor(client)) return;
  Unbind(client);
  const auto indexed =
      index_.emplace(IndexPrefix(binding.flow) + binding.address_of_record, client);
  std::unique_ptr<Entry>& entry = entries_[client];
  entry.reset(new Entry{std::move(binding), indexed,
                        Timer(scheduler_, [this, client] { Unbind(client); })});
  entry->expiry.Start(lifetime);
}

void Registrations::Unbind(ClientId client) {
  const auto found = entries_.find(client);
  if (found == entries_.end()) return;
  index_.erase(found->second->indexed);
  entries_.erase(found);
}

void Registrations::UnbindAll(const Flow& flow, const std::string& address_of_record) {
  const std::string key = IndexPrefix(flow) + address_of_record;
  for (auto found = index_.find(key); found != index_.end(); found = index_.find(key)) {
    Unbind(found->second);
  }
}

const Registrations::Binding* Registrations::Find(ClientId client) const {
  const auto found = entries_.find(client);
  return found == entries_.end() ? nullptr : &found->second->binding;
}

ClientId Registrations::ClientOn(const Flow& flow, absl::string_view name_address) const {
  if (flow.local.side != Side::kAccess || index_.empty()) return 0;
  const std::string prefix = IndexPrefix(flow);
  const auto [first, last] = index_.equal_range(prefix + AddressOfRecord(name_address));
  if (first != last) return std::prev(last)->second;
  const auto on_flow = [&](Index::const_iterator entry) {
    return entry != index_.end() && absl::StartsWith(entry->first, prefix);
  };
  const auto only = index_.lower_bound(prefix);
  return on_flow(only) && !on_flow(std::next(only)) ? only->second : 0;
}

void Registrations::Send(const Flow& flow, std::string message, std::function<void()> on_failure) {
  transport_.Send(Current(flow), std::move(message), std::move(on_failure));
}

std::optional<Flow> Registrations::Resolve(const Flow& flow) const {
  return transport_.Resolve(Current(flow));
}

const Flow& Registrations::Current(const Flow& flow) const {
  const Binding* binding = Find(flow.client);
  return binding != nullptr ? binding->flow : flow;
}

}  // namespace sluice::sip
