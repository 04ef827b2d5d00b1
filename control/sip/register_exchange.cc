#include "control/sip/register_exchange.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "control/sip/feature_tags.h"

namespace sluice::sip {
namespace {

// RFC 3261 section 10.2.1.1 gives this to a missing or malformed value.
constexpr uint32_t kDefaultSeconds = 3600;
// Above the 600,000 s that IMS handsets ask for.
constexpr uint32_t kMaxSeconds = 7 * 24 * 3600;

NameAddress Read(absl::string_view contact) {
  return NameAddress::Parse(contact).value_or(NameAddress{});
}

// A URI with headers needs its angle brackets (RFC 3261 section 20).
bool IsContact(absl::string_view contact) {
  const absl::string_view uri = Read(contact).uri;
  const bool has_headers = Uri::Parse(uri).value_or(Uri{}).has_headers;
  return contact == "*" || (!uri.empty() && !(has_headers && uri.data() == contact.data()));
}

uint32_t SecondsOf(absl::string_view contact, const Message& message, uint32_t fallback) {
  const std::optional<absl::string_view> own = FindParameter(Read(contact).parameters, "expires");
  return ParseDecimal(own.value_or(message.Top("Expires"))).value_or(fallback);
}

}  // namespace

RegisterExchange::RegisterExchange(Registrations& registrations, const Router& router,
                                   WithoutPath without_path, const Flow& from)
    : registrations_(registrations), router_(router), without_path_(without_path), from_(from) {}

void RegisterExchange::OnRequest(Message request, Done done) {
  // A request may remove the client's old contacts as it adds the new one.
  for (const absl::string_view contact : request.Values("Contact")) {
    if (!IsContact(contact)) return done(Refusal{400, "malformed Contact"});
    if (requested_seconds_ != 0) continue;
    contact_ = std::string(contact);
    requested_seconds_ = contact == "*" ? 0 : SecondsOf(contact, request, kDefaultSeconds);
  }
  supports_path_ = request.Lists("Supported", "path") || request.Lists("Require", "path");
  if (contact_.empty()) return done(std::move(request));

  if (!supports_path_ && without_path_ == WithoutPath::kRefuse) {
    return done(Refusal{421, "list path in Supported", {{"Require", "path"}}});
  }
  identity_ = IdentityOf(request, contact_, from_.local.protocol);
  client_ = registrations_.Identify(identity_);
  if (requested_seconds_ != 0 && !registrations_.HasRoomFor(client_)) {
    return done(Refusal{503, "too many registrations"});
  }
  if (!supports_path_) request.Add("Supported", "path");
  if (!request.Lists("Require", "path")) request.Add("Require", "path");
  // RFC 5626 section 5.1.
  const bool outbound =
      request.Values("Via").size() == 1 && FindParameter(Read(contact_).parameters, "reg-id");
  Flow flow = from_;
  flow.client = client_;
  request.PushTop("Path", router_.PathEntry(flow, outbound));
  address_of_record_ = AddressOfRecord(*request.Find("To"));
  const std::optional<Uri> registrar = Uri::Parse(request.uri);
  foreign_ = !registrar || !absl::EndsWithIgnoreCase(address_of_record_,
                                                     "@" + std::string(registrar->host_port.host));
  done(std::move(request));
}

void RegisterExchange::OnResponse(Message response, Done done) {
  if (response.is_success() && client_ != 0) OnAccepted(response);
  if (!supports_path_) response.Remove("Path");
  done(std::move(response));
}

void RegisterExchange::OnAccepted(const Message& response) {
  if (contact_ == "*") return registrations_.UnbindAll(from_, address_of_record_);
  const uint32_t seconds = requested_seconds_ == 0 ? 0 : GrantedSeconds(response);
  if (seconds == 0) return registrations_.Unbind(client_);
  const std::vector<absl::string_view> route = response.Values("Service-Route");
  registrations_.Bind({client_,
                       from_,
                       address_of_record_,
                       {route.begin(), route.end()},
                       LacksDataChannels(contact_),
                       foreign_,
                       identity_},
                      std::chrono::seconds(std::min(seconds, kMaxSeconds)));
}

// The response lists the contacts of the user's other devices too.
uint32_t RegisterExchange::GrantedSeconds(const Message& response) const {
  const std::vector<absl::string_view> contacts = response.Values("Contact");
  const auto ours = std::ranges::find(contacts, Read(contact_).uri,
                                      [](absl::string_view contact) { return Read(contact).uri; });
  return SecondsOf(ours == contacts.end() ? "" : *ours, response, requested_seconds_);
}

}  // namespace sluice::sip
