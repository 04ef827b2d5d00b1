#pragma once

#include <usrsctp.h>

#include <mutex>
#include <set>
#include <utility>

#include "tests/sim/sctp/harness.h"

namespace sluice::sctp {

// The system's usrsctp as it comes: real stream ids, its own checksums, timers and defaults.
class StockPeer {
 public:
  static constexpr uint16_t kPort = 5000;
  struct Received {
    uint16_t stream;
    uint32_t ppid;
    std::string data;

    friend bool operator==(const Received&, const Received&) = default;
  };

  // The library's clock: see gettimeofday in stock_peer_test.cc.
  static inline Duration clock = 1000s;

  StockPeer(Simulation& simulation, std::function<void(Packet)> deliver)
      : link(simulation, {}, std::move(deliver)),
        simulation_(simulation),
        tick_(simulation.scheduler, [this] { Tick(); }) {
    static std::once_flag once;
    std::call_once(once, [] { usrsctp_init_nothreads(0, Output, nullptr); });
    current_ = this;
    usrsctp_register_address(this);
    tick_.Start(1ms);
  }
  ~StockPeer() {
    usrsctp_close(socket_);
    usrsctp_deregister_address(this);
    current_ = nullptr;
  }

  template <typename Value>
  void Set(int option, const Value& value, int level = IPPROTO_SCTP) {
    EXPECT_EQ(usrsctp_setsockopt(socket_, level, option, &value, sizeof value), 0) << option;
  }
  void Connect(uint16_t port, uint16_t outbound, uint16_t inbound, bool can_reset = true) {
    socket_ = usrsctp_socket(AF_CONN, SOCK_STREAM, IPPROTO_SCTP, nullptr, nullptr, 0, nullptr);
    usrsctp_set_non_blocking(socket_, 1);
    Set(SO_LINGER, linger{1, 0}, SOL_SOCKET);
    Set(SO_SNDBUF, 1 << 20, SOL_SOCKET);
    Set(SCTP_NODELAY, 1);
    Set(SCTP_RECVRCVINFO, 1);
    Set(SCTP_INITMSG, sctp_initmsg{outbound, inbound});
    Set(SCTP_RECONFIG_SUPPORTED, sctp_assoc_value{0, can_reset});
    Set(SCTP_PR_SUPPORTED, sctp_assoc_value{0, partly_reliable});
    Set(SCTP_ENABLE_STREAM_RESET, sctp_assoc_value{0, SCTP_ENABLE_VALUE_MASK});
    for (const uint16_t event : {SCTP_ASSOC_CHANGE, SCTP_STREAM_RESET_EVENT}) {
      Set(SCTP_EVENT, sctp_event{0, event, 1});
    }
    sockaddr_conn address = {AF_CONN, htons(kPort), this};
    EXPECT_EQ(usrsctp_bind(socket_, reinterpret_cast<sockaddr*>(&address), sizeof address), 0);
    address.sconn_port = htons(port);
    usrsctp_connect(socket_, reinterpret_cast<sockaddr*>(&address), sizeof address);
  }
  void Receive(const Packet& packet) { usrsctp_conninput(this, packet.data(), packet.size(), 0); }

  // `policy` may say that it is never sent twice.
  bool Send(uint16_t stream, uint32_t ppid, std::string_view data,
            uint16_t policy = SCTP_PR_SCTP_NONE) {
    sctp_sendv_spa info = {
        SCTP_SEND_SNDINFO_VALID | SCTP_SEND_PRINFO_VALID, {stream, 0, htonl(ppid)}, {policy, 0}};
    return usrsctp_sendv(socket_, data.data(), data.size(), nullptr, 0, &info, sizeof info,
                         SCTP_SENDV_SPA, 0) >= 0;
  }
  void Reset(uint16_t stream) {
    const struct {
      sctp_assoc_t association;
      uint16_t flags, count, stream;
    } request = {0, SCTP_STREAM_RESET_OUTGOING, 1, stream};
    Set(SCTP_RESET_STREAMS, request);
  }
  void Shutdown() { usrsctp_shutdown(socket_, SHUT_WR); }

  LossyLink link;
  // Set before Connect.
  bool partly_reliable = true;
  size_t unordered = 0;
  uint16_t state = 0;
  uint16_t inbound_streams = 0;
  uint16_t outbound_streams = 0;
  std::vector<Received> received;
  std::multiset<uint16_t> input_resets;

 private:
  static int Output(void* /*address*/, void* data, size_t size, uint8_t /*tos*/, uint8_t /*df*/) {
    if (current_ == nullptr) return 0;
    current_->link.Send(current_->simulation_.packets.Copy({static_cast<uint8_t*>(data), size}));
    return 0;
  }

  void Tick() {
    clock += 1ms;
    usrsctp_handle_timers(1);
    while (socket_ != nullptr && Read()) {
    }
    tick_.Start(1ms);
  }

  bool Read() {
    sctp_rcvinfo info{};
    socklen_t info_size = sizeof info;
    unsigned info_type = 0;
    int flags = 0;
    const ssize_t size = usrsctp_recvv(socket_, buffer_.data(), buffer_.size(), nullptr, nullptr,
                                       &info, &info_size, &info_type, &flags);
    if (size <= 0) return false;
    if ((flags & MSG_NOTIFICATION) == 0) {
      partial_.append(buffer_, 0, size);
      if ((flags & MSG_EOR) == 0) return true;
      unordered += (info.rcv_flags & SCTP_UNORDERED) != 0;
      received.push_back({info.rcv_sid, ntohl(info.rcv_ppid), std::exchange(partial_, {})});
      return true;
    }
    const auto& event = *reinterpret_cast<const sctp_notification*>(buffer_.data());
    const sctp_stream_reset_event& reset = event.sn_strreset_event;
    if (event.sn_header.sn_type == SCTP_ASSOC_CHANGE) {
      state = event.sn_assoc_change.sac_state;
      inbound_streams = event.sn_assoc_change.sac_inbound_streams;
      outbound_streams = event.sn_assoc_change.sac_outbound_streams;
    } else if (reset.strreset_flags == SCTP_STREAM_RESET_INCOMING_SSN) {
      const uint16_t* list = reset.strreset_stream_list;
      input_resets.insert(list, list + (size - sizeof reset) / sizeof *list);
    }
    return true;
  }

  static inline StockPeer* current_ = nullptr;

  Simulation& simulation_;
  struct socket* socket_ = nullptr;
  std::string buffer_ = std::string(65536, 0);
  std::string partial_;
  Timer tick_;
};

}  // namespace sluice::sctp
