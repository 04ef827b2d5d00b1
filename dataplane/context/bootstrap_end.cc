#include "dataplane/context/bootstrap_end.h"

#include "dataplane/apps/http/relay.h"
#include "dataplane/context/address_choice.h"
#include "dataplane/context/refusal.h"
#include "dataplane/context/spec_checks.h"
#include "dataplane/tcp/endpoint.h"

namespace sluice::context {
namespace {

class RepositoryConnection final : public http::Connection, private PacketReceiver {
 public:
  static constexpr uint32_t kReceiveBuffer = 64 * 1024;

  RepositoryConnection(Services& services, net::Interface& interface, const SocketAddress& remote)
      : socket_(interface, net::Protocol::kTcp, *this),
        endpoint_(services.runtime, socket_, services.tcp, socket_.local(),
                  {.mss = socket_.tcp_mss(), .receive_buffer = kReceiveBuffer}) {
    endpoint_.Connect(remote);
  }

  ByteStream& stream() override { return endpoint_; }

 private:
  void OnPacket(Packet segment, const SocketAddress& source) override {
    endpoint_.OnPacket(std::move(segment), source);
  }
  bool OnSegmentTooBig(const SocketAddress& remote, uint32_t sequence, size_t largest) override {
    return endpoint_.OnSegmentTooBig(remote, sequence, largest);
  }

  net::Socket socket_;
  tcp::Endpoint endpoint_;
};

// Null if there is no such realm.
net::Interface* AddressTowardsRepository(const BootstrapSpec& spec, const net::Host& host,
                                         const net::Interface& own) {
  const TerminationSpec wanted{.realm = spec.realm.empty() ? own.plan().realm : spec.realm,
                               .streams = {{.remote = spec.repository}}};
  return ChooseAddress(host, wanted).value_or(nullptr);
}

}  // namespace

BootstrapEnd::BootstrapEnd(const Place& place, BootstrapSpec spec, MessagePort& channel)
    : services_(place.services), own_(place.interface), spec_(std::move(spec)) {
  relay_ = std::make_unique<http::Relay>(
      services_.runtime, http::Repository{.authority = spec_.repository.ToString(),
                                          .folder = *http::Folder::Parse(spec_.folder),
                                          .connect = [this] { return Connect(); }});
  MessagePort::Join(channel, *relay_);
}

BootstrapEnd::~BootstrapEnd() = default;

absl::Status BootstrapEnd::Check(const BootstrapSpec& spec, const net::Host& host,
                                 const net::Interface& own) {
  if (!http::Folder::Parse(spec.folder)) {
    return Invalid("folder", "must be a path of 1 to " +
                                 std::to_string(http::Folder::kMaxSegments) +
                                 " segments and at most " + std::to_string(http::Folder::kMaxSize) +
                                 " bytes, with no empty or dot segment, and no slash, backslash or "
                                 "control character within one");
  }
  const net::Interface* interface = AddressTowardsRepository(spec, host, own);
  if (interface == nullptr) return Invalid("realm", "the gateway has no such realm");
  return CheckReachable("repository.ip", spec.repository.ip, *interface);
}

std::unique_ptr<http::Connection> BootstrapEnd::Connect() {
  net::Interface& interface = *AddressTowardsRepository(spec_, services_.host, own_);
  if (!precedence_.Admits(PortCapacity(services_.admission, interface), 1)) return nullptr;
  return std::make_unique<RepositoryConnection>(services_, interface, spec_.repository);
}

void BootstrapEnd::Abandon() { relay_->Abandon(); }

LayerStatus BootstrapEnd::Status() const {
  std::string detail = spec_.repository.ToString() + spec_.folder +
                       ", requests: " + std::to_string(relay_->requests());
  if (!relay_->failure().empty()) detail += ", last failure: " + relay_->failure();
  return {"http", relay_->state(), std::move(detail)};
}

}  // namespace sluice::context
