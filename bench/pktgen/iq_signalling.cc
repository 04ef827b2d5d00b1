#include <grpcpp/create_channel.h>

#include <deque>
#include <set>

#include "bench/pktgen/signalling.h"
#include "dataplane/crypto/random.h"
#include "sluice/v1/iq.grpc.pb.h"
#include "sluice/v1/ops.grpc.pb.h"

namespace sluice::pktgen {
namespace {

constexpr uint32_t kMsrpStream = 1;
constexpr uint32_t kAssociationStream = 2;
constexpr uint32_t kAudioStream = 3;
constexpr std::chrono::seconds kCommandTimeout(10);
constexpr size_t kCommandsAtOnce = 8;

using Stub = v1::IqService::Stub;
using ReserveRequest = v1::ReserveAndConfigureConnectionPointRequest;
using ReserveResponse = v1::ReserveAndConfigureConnectionPointResponse;

v1::Stream& Add(v1::Termination& termination, uint32_t id, v1::Transport transport) {
  v1::Stream* stream = termination.add_streams();
  stream->set_transport(transport);
  stream->set_stream_id(id);
  return *stream;
}

void SetRemote(v1::Stream& stream, const End& remote) {
  if (!remote.webrtc) {
    stream.mutable_remote_connection_address()->set_ip(remote.address.ip.ToString());
    stream.mutable_remote_connection_address()->set_port(remote.address.port);
    return;
  }
  stream.mutable_ice()->set_received_ufrag(remote.webrtc->ice.ufrag);
  stream.mutable_ice()->set_received_password(remote.webrtc->ice.password);
  stream.mutable_tls()->set_role(v1::TLS_ROLE_CLIENT);
  v1::Fingerprint& fingerprint = *stream.mutable_tls()->add_remote_fingerprints();
  fingerprint.set_hash_function(remote.webrtc->fingerprint.hash_name());
  fingerprint.set_value(remote.webrtc->fingerprint.value());
}

void AddTcp(v1::Termination& termination, const End& remote) {
  v1::Stream& stream = Add(termination, kMsrpStream, v1::TRANSPORT_TCP_MSRP);
  SetRemote(stream, remote);
  stream.mutable_tcp()->set_setup(v1::TCP_SETUP_ACTIVE);
}

void AddChannel(v1::Termination& termination, const End& remote, uint16_t stream_id) {
  v1::Stream& association = Add(termination, kAssociationStream, v1::TRANSPORT_UDP_DTLS_SCTP);
  SetRemote(association, remote);
  association.mutable_sctp()->set_remote_port(remote.sctp_port);

  v1::DataChannel& channel =
      *Add(termination, kMsrpStream, v1::TRANSPORT_DATA_CHANNEL).mutable_data_channel();
  channel.set_association_stream_id(kAssociationStream);
  channel.mutable_remote_dcmap()->set_sctp_stream_id(stream_id);
  channel.mutable_remote_dcmap()->set_subprotocol("msrp");
}

void SetKey(v1::SdesKey& to, const crypto::SrtpKey& key) {
  to.set_suite(std::string(key.suite->name));
  to.set_key_and_salt(std::string(AsText(key.key_and_salt)));
}

v1::Stream& AddAudio(v1::Termination& termination, const End& remote) {
  const v1::Transport bare = remote.key ? v1::TRANSPORT_SRTP : v1::TRANSPORT_RTP;
  v1::Stream& stream =
      Add(termination, kAudioStream, remote.webrtc ? v1::TRANSPORT_UDP_DTLS_SRTP : bare);
  SetRemote(stream, remote);
  stream.mutable_rtcp()->set_multiplexed(true);
  v1::Rtp& rtp = *stream.mutable_rtp();
  rtp.set_media(v1::MEDIA_TYPE_AUDIO);
  v1::Codec& codec = *rtp.add_remote_codecs();
  codec.set_payload_type(remote.codec.payload_type);
  codec.set_name(remote.codec.name);
  codec.set_clock_rate(remote.codec.clock_rate);
  codec.set_channels(remote.codec.channels);
  *rtp.add_local_codecs() = codec;
  return stream;
}

ReserveRequest MutedIf(bool muted, ReserveRequest request) {
  if (!muted) return request;
  for (v1::Stream& stream : *request.mutable_termination()->mutable_streams())
    stream.mutable_notify();
  return request;
}

// Turns a far end into the one that faces it.
absl::Status ReadLocalEnd(const v1::ConnectionPoint& point, End& end) {
  for (const v1::LocalStream& stream : point.streams()) {
    const v1::Address& address = stream.local_connection_address();
    const std::optional<IpAddress> ip = IpAddress::Parse(address.ip());
    if (!ip || stream.transport() == v1::TRANSPORT_DATA_CHANNEL) continue;
    end.address = {*ip, static_cast<uint16_t>(address.port())};
    if (!end.webrtc) return absl::OkStatus();
    const v1::Fingerprint& given = stream.tls().fingerprint();
    const auto fingerprint = crypto::Fingerprint::Parse(given.hash_function(), given.value());
    if (!fingerprint.ok()) return fingerprint.status();
    end.webrtc = {{stream.ice().ufrag(), stream.ice().password()}, *fingerprint};
    end.sctp_port = static_cast<uint16_t>(stream.sctp().port());
    return absl::OkStatus();
  }
  return absl::InternalError("the target's reply lacks a stream's local address");
}

class IqSignalling final : public Signalling {
 public:
  explicit IqSignalling(const std::shared_ptr<grpc::Channel>& channel)
      : stub_(channel), ops_(channel) {}

  absl::Status Place(std::vector<CallEnds>& calls) override {
    absl::Status status = Commands(
        &Stub::AsyncReserveAndConfigureConnectionPoint, calls.size(),
        [&](size_t i) { return MutedIf(calls[i].muted, CoreSide(calls[i])); },
        [&](size_t i, const ReserveResponse& response) {
          calls[i].context = response.connection_point().context_id();
          contexts_.insert(calls[i].context);
          return ReadLocalEnd(response.connection_point(), calls[i].core);
        });
    if (!status.ok()) return status;
    return Commands(
        &Stub::AsyncReserveAndConfigureConnectionPoint, calls.size(),
        [&](size_t i) { return MutedIf(calls[i].muted, AccessSide(calls[i])); },
        [&](size_t i, const ReserveResponse& response) {
          return ReadLocalEnd(response.connection_point(), calls[i].access);
        });
  }

  absl::Status Release(const std::vector<CallEnds>& calls) override {
    std::vector<uint64_t> contexts;
    contexts.reserve(calls.size());
    for (const CallEnds& call : calls) contexts.push_back(call.context);
    return ReleaseContexts(contexts);
  }

  absl::Status ReleaseAll() override {
    return ReleaseContexts({contexts_.begin(), contexts_.end()});
  }

  std::optional<Passes> ReadPasses() override {
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + kCommandTimeout);
    v1::GetStatusResponse status;
    if (!ops_.GetStatus(&context, {}, &status).ok()) return std::nullopt;
    Passes passes;
    for (const v1::WorkerStatus& worker : status.workers()) {
      for (const v1::PassBucket& bucket : worker.passes()) {
        passes[bucket.at_most_microseconds()] += bucket.count();
      }
    }
    return passes;
  }

 private:
  absl::Status ReleaseContexts(const std::vector<uint64_t>& contexts) {
    const auto release = [&](size_t i) {
      contexts_.erase(contexts[i]);
      v1::ReleaseTerminationRequest request;
      request.set_all_terminations(true);
      request.set_context_id(contexts[i]);
      return request;
    };
    return Commands(&Stub::AsyncReleaseTermination, contexts.size(), release,
                    [](size_t, const auto&) { return absl::OkStatus(); });
  }

  static ReserveRequest CoreSide(const CallEnds& call) {
    ReserveRequest request;
    request.mutable_termination()->set_realm("core");
    if (call.msrp_stream_id) {
      AddTcp(*request.mutable_termination(), call.core);
    } else {
      AddAudio(*request.mutable_termination(), call.core);
    }
    return request;
  }

  // Over Iq the controller chooses the gateway's key, which takes the place of the call's.
  ReserveRequest AccessSide(CallEnds& call) {
    ReserveRequest request;
    request.set_context_id(call.context);
    request.mutable_termination()->set_realm("access");
    if (call.msrp_stream_id) {
      AddChannel(*request.mutable_termination(), call.access, *call.msrp_stream_id);
      return request;
    }
    v1::Stream& stream = AddAudio(*request.mutable_termination(), call.access);
    if (auto& key = call.access.key) {
      SetKey(*stream.mutable_sdes()->mutable_remote(), *key);
      random_.Fill(key->key_and_salt);
      SetKey(*stream.mutable_sdes()->mutable_local(), *key);
    }
    return request;
  }

  // Keeps a few commands under way, and takes the replies in order. After a failure it starts no
  // more, but still takes those that succeed, so that their contexts are released.
  template <typename Request, typename Response>
  absl::Status Commands(std::unique_ptr<grpc::ClientAsyncResponseReader<Response>> (Stub::*method)(
                            grpc::ClientContext*, const Request&, grpc::CompletionQueue*),
                        size_t count, const auto& make, const auto& take) {
    struct Command {
      grpc::ClientContext context;
      std::unique_ptr<grpc::ClientAsyncResponseReader<Response>> reader;
      Response response;
      grpc::Status status;
      bool done = false;
    };
    std::deque<Command> pending;
    absl::Status result;
    for (size_t taken = 0;; ++taken, pending.pop_front()) {
      while (result.ok() && pending.size() < std::min(kCommandsAtOnce, count - taken)) {
        const Request request = make(taken + pending.size());
        Command& command = pending.emplace_back();
        command.context.set_deadline(std::chrono::system_clock::now() + kCommandTimeout);
        command.reader = (stub_.*method)(&command.context, request, &replies_);
        command.reader->Finish(&command.response, &command.status, &command.done);
      }
      if (pending.empty()) return result;
      const Command& oldest = pending.front();
      void* done = nullptr;
      for (bool ok = false; !oldest.done && replies_.Next(&done, &ok);) {
        *static_cast<bool*>(done) = true;
      }
      result.Update(oldest.status.ok() ? take(taken, oldest.response)
                                       : absl::UnavailableError("an Iq command failed: " +
                                                                oldest.status.error_message()));
    }
  }

  Stub stub_;
  v1::OpsService::Stub ops_;
  grpc::CompletionQueue replies_;
  crypto::SecureRandom random_;
  std::set<uint64_t> contexts_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Signalling>> Signalling::OverIq(const std::string& address,
                                                               const RpcTls& tls) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  const auto credentials = RpcCredentials(address, tls, arguments);
  if (!credentials.ok()) return credentials.status();
  return std::make_unique<IqSignalling>(
      grpc::CreateCustomChannel(address, *credentials, arguments));
}

}  // namespace sluice::pktgen
