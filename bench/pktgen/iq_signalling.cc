#include <grpcpp/create_channel.h>

#include <vector>

#include "bench/pktgen/signalling.h"
#include "dataplane/crypto/random.h"
#include "sluice/v1/iq.grpc.pb.h"

namespace sluice::pktgen {
namespace {

constexpr uint32_t kMsrpStream = 1;
constexpr uint32_t kAssociationStream = 2;
constexpr uint32_t kAudioStream = 3;
constexpr std::chrono::seconds kCommandTimeout(10);

using Stub = v1::IqService::Stub;

v1::Stream& Add(v1::Termination& termination, uint32_t id, v1::Transport transport) {
  v1::Stream* stream = termination.add_streams();
  stream->set_transport(transport);
  stream->set_stream_id(id);
  return *stream;
}

void SetRemote(v1::Stream& stream, const SocketAddress& address) {
  stream.mutable_remote_connection_address()->set_ip(address.ip.ToString());
  stream.mutable_remote_connection_address()->set_port(address.port);
}

v1::Termination CoreSide(const MsrpCall& call) {
  v1::Termination termination;
  termination.set_realm("core");
  v1::Stream& stream = Add(termination, kMsrpStream, v1::TRANSPORT_TCP_MSRP);
  SetRemote(stream, call.core_peer);
  stream.mutable_tcp()->set_setup(v1::TCP_SETUP_ACTIVE);
  return termination;
}

v1::Termination AccessSide(const MsrpCall& call) {
  v1::Termination termination;
  termination.set_realm("access");
  v1::Stream& association = Add(termination, kAssociationStream, v1::TRANSPORT_UDP_DTLS_SCTP);
  association.mutable_ice()->set_received_ufrag(call.client.ice.ufrag);
  association.mutable_ice()->set_received_password(call.client.ice.password);
  association.mutable_tls()->set_role(v1::TLS_ROLE_CLIENT);
  v1::Fingerprint& fingerprint = *association.mutable_tls()->add_remote_fingerprints();
  fingerprint.set_hash_function(call.client.fingerprint.hash_name());
  fingerprint.set_value(call.client.fingerprint.value());
  association.mutable_sctp()->set_remote_port(call.client.sctp_port);

  v1::DataChannel& channel =
      *Add(termination, kMsrpStream, v1::TRANSPORT_DATA_CHANNEL).mutable_data_channel();
  channel.set_association_stream_id(kAssociationStream);
  channel.mutable_remote_dcmap()->set_sctp_stream_id(call.sctp_stream_id);
  channel.mutable_remote_dcmap()->set_subprotocol("msrp");
  return termination;
}

void SetKey(v1::SdesKey& to, const crypto::SrtpKey& key) {
  to.set_suite(std::string(key.suite->name));
  to.set_key_and_salt(std::string(AsText(key.key_and_salt)));
}

v1::Termination AudioSide(const std::string& realm, const RtpEnd& remote, const RtpEnd& local) {
  v1::Termination termination;
  termination.set_realm(realm);
  v1::Stream& stream =
      Add(termination, kAudioStream, remote.key ? v1::TRANSPORT_SRTP : v1::TRANSPORT_RTP);
  SetRemote(stream, remote.address);
  stream.mutable_rtcp()->set_multiplexed(true);
  v1::Rtp& rtp = *stream.mutable_rtp();
  rtp.set_media(v1::MEDIA_TYPE_AUDIO);
  v1::Codec& codec = *rtp.add_remote_codecs();
  codec.set_payload_type(remote.codec.payload_type);
  codec.set_name(remote.codec.name);
  codec.set_clock_rate(remote.codec.clock_rate);
  codec.set_channels(remote.codec.channels);
  *rtp.add_local_codecs() = codec;
  if (remote.key) SetKey(*stream.mutable_sdes()->mutable_remote(), *remote.key);
  if (local.key) SetKey(*stream.mutable_sdes()->mutable_local(), *local.key);
  return termination;
}

struct Reserved {
  SocketAddress address;
  v1::LocalStream stream;
};

class IqSignalling final : public Signalling {
 public:
  explicit IqSignalling(const std::string& address)
      : stub_(grpc::CreateChannel(address, grpc::InsecureChannelCredentials())) {}

  absl::StatusOr<MsrpAnswer> Place(const MsrpCall& call) override {
    const auto core = Reserve(0, CoreSide(call), kMsrpStream);
    if (!core.ok()) return core.status();
    const auto access = Reserve(contexts_.back(), AccessSide(call), kAssociationStream);
    if (!access.ok()) return access.status();
    const v1::LocalStream& stream = access->stream;
    const v1::Fingerprint& given = stream.tls().fingerprint();
    const auto fingerprint = crypto::Fingerprint::Parse(given.hash_function(), given.value());
    if (!fingerprint.ok()) return fingerprint.status();
    return MsrpAnswer{.access = {.address = access->address,
                                 .ice = {stream.ice().ufrag(), stream.ice().password()},
                                 .fingerprint = *fingerprint,
                                 .sctp_port = static_cast<uint16_t>(stream.sctp().port())},
                      .core = core->address.ip};
  }

  absl::StatusOr<RtpCall> Place(const RtpCall& call) override {
    RtpCall answer = call;
    // Over Iq the controller chooses the gateway's key.
    if (answer.access.key) random_.Fill(answer.access.key->key_and_salt);
    const auto core = Reserve(0, AudioSide("core", call.core, answer.core), kAudioStream);
    if (!core.ok()) return core.status();
    const auto access =
        Reserve(contexts_.back(), AudioSide("access", call.access, answer.access), kAudioStream);
    if (!access.ok()) return access.status();
    answer.core.address = core->address;
    answer.access.address = access->address;
    return answer;
  }

  absl::Status ReleaseAll() override {
    for (const uint64_t context : std::exchange(contexts_, {})) {
      v1::ReleaseTerminationRequest request;
      request.set_all_terminations(true);
      request.set_context_id(context);
      const auto response = Command(&Stub::ReleaseTermination, request);
      if (!response.ok()) return response.status();
    }
    return absl::OkStatus();
  }

 private:
  template <typename Request, typename Response>
  absl::StatusOr<Response> Command(grpc::Status (Stub::*method)(grpc::ClientContext*,
                                                                const Request&, Response*),
                                   const Request& request) {
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + kCommandTimeout);
    Response response;
    const grpc::Status status = (stub_.*method)(&context, request, &response);
    if (status.ok()) return response;
    return absl::UnavailableError("an Iq command failed: " + status.error_message());
  }

  absl::StatusOr<Reserved> Reserve(uint64_t context, v1::Termination termination, uint32_t wanted) {
    v1::ReserveAndConfigureConnectionPointRequest request;
    request.set_context_id(context);
    *request.mutable_termination() = std::move(termination);
    const auto response = Command(&Stub::ReserveAndConfigureConnectionPoint, request);
    if (!response.ok()) return response.status();
    if (context == 0) contexts_.push_back(response->connection_point().context_id());
    for (const v1::LocalStream& stream : response->connection_point().streams()) {
      const v1::Address& address = stream.local_connection_address();
      const std::optional<IpAddress> ip = IpAddress::Parse(address.ip());
      if (stream.stream_id() != wanted || !ip) continue;
      return Reserved{{*ip, static_cast<uint16_t>(address.port())}, stream};
    }
    return absl::InternalError("the target's reply lacks a stream's local address");
  }

  Stub stub_;
  crypto::SecureRandom random_;
  std::vector<uint64_t> contexts_;
};

}  // namespace

std::unique_ptr<Signalling> Signalling::OverIq(const std::string& address) {
  return std::make_unique<IqSignalling>(address);
}

}  // namespace sluice::pktgen
