#pragma once

#include <cstdint>

#include "dataplane/base/clock.h"

namespace sluice::tcp {

struct Options {
  // The path's MTU less the IP header and 20 bytes: 1460 for IPv4 on Ethernet.
  uint16_t mss = 1460;
  uint32_t send_buffer = 256 * 1024;
  uint32_t receive_buffer = 256 * 1024;

  // From naming the peer, by Connect or Listen, until the connection is open.
  Duration connect_timeout = 30s;
  // How long data or window probes may go unanswered (RFC 9293 section 3.8.3).
  Duration user_timeout = 100s;
  // How long the peer may be silent, once it has our FIN, without sending its own.
  Duration fin_wait_2_timeout = 60s;

  Duration initial_rto = 1s;
  // The least by which the retransmission timeout exceeds the round-trip time.
  Duration min_rto = 200ms;
  Duration max_rto = 60s;
  Duration min_loss_probe_delay = 10ms;
  Duration max_window_probe_interval = 10s;
  Duration ack_delay = 40ms;
  // How long segments stay small after a path MTU message (RFC 1191 section 6.3).
  Duration path_mtu_lifetime = 600s;

  Duration keep_alive_idle = 60s;
  Duration keep_alive_interval = 10s;
  uint8_t keep_alive_probes = 6;

  uint8_t syn_ack_retries = 3;
  uint32_t challenge_acks_per_second = 10;

  // These three hold for a whole worker, and are read by Shared.
  Duration time_wait = 60s;
  uint32_t max_time_wait_entries = 16384;
  uint32_t stateless_replies_per_second = 1000;

  friend bool operator==(const Options&, const Options&) = default;
};

}  // namespace sluice::tcp
