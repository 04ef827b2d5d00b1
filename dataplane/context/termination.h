#pragma once

#include <map>
#include <memory>

#include "dataplane/context/stream.h"

namespace sluice::context {

class DtlsTransport;

// One side of a context: its streams, all in one realm.
class Termination {
 public:
  static constexpr size_t kMaxStreams = 64;
  using Streams = std::map<StreamId, std::shared_ptr<Stream>>;

  Termination(Services& services, net::Interface& interface, ContextId context_id,
              TerminationId id);

  TerminationId id() const { return id_; }
  const Streams& streams() const { return streams_; }
  Stream* Find(StreamId id) const;
  // 0 for a stream in no bundle.
  uint32_t BundleOf(StreamId id) const;
  // Of a stream in a bundle.
  const DtlsTransport& TransportOf(StreamId id) const;
  Services& services() const { return services_; }
  const net::Interface& interface() const { return interface_; }

  // `spec` has passed CheckTermination, so this cannot fail.
  void Apply(const TerminationSpec& spec);
  void ReleaseAll();

  ConnectionPoint Local() const;
  TerminationStatus Status() const;

 private:
  struct Bundle {
    uint32_t id = 0;
    std::shared_ptr<DtlsTransport> transport;
  };

  std::shared_ptr<Stream> Create(const StreamSpec& spec, const TerminationSpec& command);
  std::shared_ptr<DtlsTransport> DtlsFor(const Place& place, const StreamSpec& spec,
                                         const TerminationSpec& command);
  void Remove(std::vector<StreamId> ids);

  Services& services_;
  net::Interface& interface_;
  const ContextId context_id_;
  const TerminationId id_;
  Duration heartbeat_period_;
  Timer heartbeat_;
  std::map<StreamId, Bundle> bundled_;
  Streams streams_;
};

// What `command` says of the ICE of a bundle that it makes.
std::optional<IceSpec> IceOfBundle(const TerminationSpec& command, uint32_t bundle_id);

}  // namespace sluice::context
