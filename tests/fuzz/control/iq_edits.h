#pragma once

#include "sluice/v1/iq.pb.h"
#include "tests/fuzz/input.h"

// Changes to a command that leave it a well-formed message.
namespace sluice::fuzz {

// Parts of a stream that the gateway takes, in the right company.
enum class StreamPart {
  kAssociation,
  kMsrpChannel,
  kTextChannel,
  kBfcpChannel,
  kBootstrapChannel,
  kApplicationChannel,
  kTcpMsrp,
  kTlsMsrp,
  kTcpBfcp,
  kTcp,
  kUdp,
  kUdpDtls,
  kRtp,
  kSrtp,
  kDtlsSrtp,
  kPcmu,
  kWideband,
  kVideo,
  kText,
  kBundled,
  kLiteIce,
  kFullIce,
  kIceChecks,
  kIceRestart,
  kTlsClient,
  kTlsServer,
  kTlsRelease,
  kActive,
  kPassive,
  kOnRequest,
  kNewConnection,
  kAwareMsrp,
  kCorePeer,
  kGate,
  kTraffic,
  kEcn,
  kWatched,
};

const v1::Stream& PartOf(StreamPart part);

// Sets, adds or clears the one field, at any depth, to which the input leads.
void EditField(Input& input, google::protobuf::Message& message);

}  // namespace sluice::fuzz
