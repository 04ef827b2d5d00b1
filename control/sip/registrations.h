#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "control/sip/message.h"
#include "control/sip/signer.h"
#include "control/sip/transport.h"
#include "dataplane/base/scheduler.h"

namespace sluice::sip {

// The clients that the core's registrar has accepted, each with the flow on which it last did. As
// a Transport it sends a client's messages over that flow, so that dialogs and transactions follow
// the client to a new connection. Nothing but a 2xx from the core moves a client.
class Registrations final : public Transport {
 public:
  struct Binding {
    ClientId client = 0;
    Flow flow;
    std::string address_of_record;
    // RFC 3608.
    std::vector<std::string> service_route;
    // Its Contact has feature tags, but not that of data channels.
    bool lacks_data_channels = false;
    // The REGISTER went to another domain than the address of record's, which cannot vouch for it.
    bool foreign = false;
    // What `client` is made from.
    std::string identity;
  };

  Registrations(Scheduler& scheduler, Transport& transport, size_t max_size);

  // `identity` is what IdentityOf gave, in this run or an earlier one.
  ClientId Identify(absl::string_view identity) const;
  bool HasRoomFor(ClientId client) const;
  void Bind(Binding binding, Duration lifetime);
  void Unbind(ClientId client);
  void UnbindAll(const Flow& flow, const std::string& address_of_record);

  const Binding* Find(ClientId client) const;
  // The client registered on `flow` under this name, or else the only one there. 0 if none.
  ClientId ClientOn(const Flow& flow, absl::string_view name_address) const;
  size_t size() const { return entries_.size(); }

  void Send(const Flow& flow, std::string message, std::function<void()> on_failure) override;
  std::optional<Flow> Resolve(const Flow& flow) const override;

 private:
  using Index = std::multimap<std::string, ClientId>;
  struct Entry {
    Binding binding;
    Index::iterator indexed;
    Timer expiry;
  };

  const Flow& Current(const Flow& flow) const;

  Scheduler& scheduler_;
  Transport& transport_;
  size_t max_size_;
  Signer signer_;
  absl::flat_hash_map<ClientId, std::unique_ptr<Entry>> entries_;
  // By flow, then by address of record.
  Index index_;
};

// The same for each REGISTER of one device for one address of record over one protocol.
std::string IdentityOf(const Message& register_request, absl::string_view contact,
                       Protocol protocol);

// With its percent-escapes undone.
std::string Unescaped(absl::string_view text);

// The URI in a From or To value, in a form fit for comparing (RFC 3261 section 10.3 step 5).
std::string AddressOfRecord(absl::string_view name_address);

}  // namespace sluice::sip
