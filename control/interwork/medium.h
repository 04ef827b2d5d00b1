#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "control/sdp/attributes.h"
#include "dataplane/base/address.h"

namespace sluice::interwork {

enum class Fate {
  kOpen,
  // By the latest answer. Another answer to the same offer may still accept it.
  kDeclined,
  kClosed,
};

// What every kind of media has. One that is not open stays, with its ports, until the commit.
struct Medium {
  bool open() const { return fate == Fate::kOpen; }

  // The H.248 stream, which links the two legs.
  uint32_t stream_id = 0;
  Fate fate = Fate::kOpen;
  // It was open at a commit.
  bool agreed = false;
  // Of the client's ICE and DTLS, if it rides on them itself.
  uint32_t transport_id = 0;
};

// One that may reach the client as a data channel of an association.
struct ChannelMedium : Medium {
  bool in_channel() const { return !dcmap.subprotocol.empty(); }

  // 0 until the channel has its place.
  uint32_t association_id = 0;
  sdp::Dcmap dcmap;
};

// One party's end of a TCP connection.
struct TcpEnd {
  SocketAddress address;
  sdp::Setup setup = sdp::Setup::kActpass;
  // Of its certificate, if the section has TLS. They are sorted.
  std::vector<sdp::Fingerprint> fingerprints;
  // The value of "a=connection", in lower case.
  std::string connection;
};

}  // namespace sluice::interwork
