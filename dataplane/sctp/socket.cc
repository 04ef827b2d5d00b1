#include "dataplane/sctp/socket.h"

#include <algorithm>
#include <cerrno>
#include <utility>

#include "dataplane/sctp/endings.h"
#include "dataplane/sctp/library.h"
#include "dataplane/sctp/stream_table.h"
#include "dataplane/sctp/wire.h"

namespace sluice::sctp {
namespace {

constexpr size_t kMaxUnreadChunks = 2048;
// No peer cuts a message into smaller fragments in good faith.
constexpr size_t kSmallFragment = 512;

// Only the arrays of streams are so large.
constexpr size_t kStreamArray = Heap::kLargestReused + 1;

// SCTP_GET_SNDBUF_USE, which usrsctp implements but leaves out of its public header.
constexpr int kGetBufferUse = 0x1101;
struct BufferUse {
  sctp_assoc_t association;
  uint32_t send;
  uint32_t receive;
};

BufferUse BufferUseOf(Library& library, struct socket* socket) {
  BufferUse use{};
  socklen_t size = sizeof use;
  library->getsockopt(socket, IPPROTO_SCTP, kGetBufferUse, &use, &size);
  return use;
}

// SCTP_PR_SCTP_ALL, which that header leaves out too.
constexpr uint16_t kEveryPolicy = 0xf;

// RFC 9260 section 3.3.10.12.
constexpr uint16_t kUserInitiatedAbort = 12;

// usrsctp applies it only when it would retransmit, and only if the peer has PR-SCTP (RFC 7496).
sctp_prinfo PolicyOf(const Delivery& delivery) {
  if (delivery.lifetime) return {SCTP_PR_SCTP_TTL, static_cast<uint32_t>(*delivery.lifetime / 1ms)};
  if (delivery.max_retransmissions) return {SCTP_PR_SCTP_RTX, *delivery.max_retransmissions};
  return {SCTP_PR_SCTP_NONE, 0};
}

void NotifyChange(const sctp_assoc_change& change, Socket::Owner& owner) {
  // Only the peer's ABORT is attached (RFC 6458 section 6.1.1).
  const bool by_peer = change.sac_length > sizeof change;
  switch (change.sac_state) {
    case SCTP_COMM_UP:
      return owner.OnUp();
    case SCTP_SHUTDOWN_COMP:
      return owner.OnDown("");
    case SCTP_RESTART:
      return owner.OnDown(kRestarted);
    case SCTP_CANT_STR_ASSOC:
      return owner.OnDown(by_peer ? "the peer refused the SCTP association"
                                  : "the peer did not complete the SCTP handshake");
    default:
      if (by_peer && change.sac_error == kUserInitiatedAbort) return owner.OnDown(kAbortedByUser);
      return owner.OnDown(by_peer
                              ? "the peer aborted the SCTP association"
                              : "the SCTP peer broke the protocol or did not finish the shutdown");
  }
}

void NotifyReset(const sctp_stream_reset_event& event, Socket::Owner& owner) {
  const int flags = event.strreset_flags;
  const bool performed = (flags & (SCTP_STREAM_RESET_DENIED | SCTP_STREAM_RESET_FAILED)) == 0;
  const size_t count = (event.strreset_length - sizeof event) / sizeof(uint16_t);
  for (size_t i = 0; i < std::max<size_t>(count, 1); ++i) {
    const uint16_t slot = count == 0 ? Socket::kEverySlot : event.strreset_stream_list[i];
    if ((flags & SCTP_STREAM_RESET_INCOMING_SSN) != 0 && performed) owner.OnInputReset(slot);
    if ((flags & SCTP_STREAM_RESET_OUTGOING_SSN) != 0) owner.OnOutputReset(slot, performed);
  }
}

}  // namespace

Socket::Socket(Stack& stack, Owner& owner)
    : stack_(stack), library_(*stack.library_), owner_(owner), port_(stack.TakePort(*this)) {}

Socket::~Socket() {
  stack_.ReleasePort(port_);
  Close();
}

template <typename Value>
bool Socket::Set(int level, int option, const Value& value) {
  return library_->setsockopt(socket_, level, option, &value, sizeof value) == 0;
}

bool Socket::Configure(uint16_t slots, size_t max_packet_size) {
  for (const uint16_t event : {SCTP_ASSOC_CHANGE, SCTP_SHUTDOWN_EVENT, SCTP_STREAM_RESET_EVENT,
                               SCTP_PARTIAL_DELIVERY_EVENT}) {
    if (!Set(IPPROTO_SCTP, SCTP_EVENT, sctp_event{.se_type = event, .se_on = 1})) return false;
  }
  // ICE consent covers liveness. usrsctp adds the common header to this MTU, and pads beyond it.
  const sctp_paddrparams path = {
      .spp_pathmtu = static_cast<uint32_t>((max_packet_size - kCommonHeaderSize) & ~size_t{3}),
      .spp_flags = SPP_HB_DISABLE | SPP_PMTUD_DISABLE};
  const sctp_assoc_value requests = {.assoc_value = SCTP_ENABLE_RESET_STREAM_REQ |
                                                    SCTP_ENABLE_CHANGE_ASSOC_REQ};
  return library_->set_non_blocking(socket_, 1) == 0 &&
         Set(SOL_SOCKET, SO_LINGER, linger{.l_onoff = 1, .l_linger = 0}) &&
         Set(SOL_SOCKET, SO_RCVBUF, receive_buffer_) &&
         Set(SOL_SOCKET, SO_SNDBUF, int{kSendBuffer}) && Set(IPPROTO_SCTP, SCTP_NODELAY, 1) &&
         Set(IPPROTO_SCTP, SCTP_RECVRCVINFO, 1) && Set(IPPROTO_SCTP, SCTP_FRAGMENT_INTERLEAVE, 0) &&
         Set(IPPROTO_SCTP, SCTP_PEER_ADDR_PARAMS, path) &&
         Set(IPPROTO_SCTP, SCTP_ENABLE_STREAM_RESET, requests) &&
         Set(IPPROTO_SCTP, SCTP_INITMSG,
             sctp_initmsg{.sinit_num_ostreams = slots, .sinit_max_instreams = slots});
}

bool Socket::Connect(uint16_t remote_port, uint16_t slots, size_t max_packet_size) {
  Heap& heap = library_.heap();
  heap.BeginGroup();
  heap.BeginNoting(streams_, kStreamArray);
  const bool opened = Open(remote_port, slots, max_packet_size);
  heap.EndNoting();
  state_ = heap.EndGroup();
  return opened;
}

bool Socket::Open(uint16_t remote_port, uint16_t slots, size_t max_packet_size) {
  socket_ = library_->socket(AF_CONN, SOCK_STREAM, IPPROTO_SCTP, nullptr, nullptr, 0, nullptr);
  if (socket_ == nullptr || !Configure(slots, max_packet_size)) return false;
  const auto upcall = [](struct socket*, void* argument, int) {
    auto& self = *static_cast<Socket*>(argument);
    if (!self.in_input_) self.owner_.OnReadable();
  };
  library_->set_upcall(socket_, upcall, this);
  sockaddr_conn address = {AF_CONN, htons(port_), Library::address()};
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  if (library_->bind(socket_, generic, sizeof address) != 0) return false;
  address.sconn_port = htons(remote_port);
  return library_->connect(socket_, generic, sizeof address) == 0 || errno == EINPROGRESS;
}

bool Socket::PrefetchState() const {
  if (std::exchange(stack_.last_used_, this) == this) return false;
  Prefetch(state_);
  streams_.Prefetch();
  return true;
}

void Socket::PrefetchForInput(uint32_t tag) const {
  library_.PrefetchBucket(tag);
  if (PrefetchState()) sent_.Prefetch();
}

void Socket::Input(ByteView packet, size_t data_chunks, bool may_reset_streams) {
  SetUnreadChunks(unread_chunks_ + data_chunks);
  in_input_ = true;
  if (!up_) library_.heap().BeginNoting(streams_, kStreamArray);
  library_.InputKeepingNews(packet, may_reset_streams ? socket_ : nullptr, receive_buffer_);
  library_.heap().EndNoting();
  in_input_ = false;
}

// usrsctp keeps its window open by one byte until the payload alone fills the buffer, which would
// let in 100 MB worth of one-byte chunks. A buffer that shrinks closes it.
void Socket::SetUnreadChunks(size_t count) {
  unread_chunks_ = count;
  const int size = count > kMaxUnreadChunks ? 1 : kReceiveBuffer;
  if (std::exchange(receive_buffer_, size) != size) Set(SOL_SOCKET, SO_RCVBUF, size);
}

bool Socket::Read() {
  if (socket_ == nullptr || (library_->get_events(socket_) & SCTP_EVENT_READ) == 0) {
    SetUnreadChunks(0);
    return false;
  }
  Bytes& buffer = stack_.read_buffer_;
  sctp_rcvinfo info{};
  socklen_t info_size = sizeof info;
  unsigned info_type = 0;
  int flags = 0;
  const ssize_t size = library_->recvv(socket_, buffer.data(), buffer.size(), nullptr, nullptr,
                                       &info, &info_size, &info_type, &flags);
  if (size <= 0) {
    SetUnreadChunks(0);
    return false;
  }
  SetUnreadChunks(unread_chunks_ - std::min(unread_chunks_, 1 + size / kSmallFragment));
  const ByteView piece(buffer.data(), size);
  if ((flags & MSG_NOTIFICATION) != 0) {
    Notify(piece);
  } else if ((flags & MSG_TRUNC) != 0) {
    owner_.OnMessageAbandoned();
  } else {
    const uint16_t slot = info.rcv_sid == StreamTable::kUnorderedSlot ? info.rcv_ssn : info.rcv_sid;
    owner_.OnPiece(slot, ntohl(info.rcv_ppid), piece, (flags & MSG_EOR) != 0);
  }
  return true;
}

void Socket::Notify(ByteView notification) {
  const auto& event = *reinterpret_cast<const sctp_notification*>(notification.data());
  switch (event.sn_header.sn_type) {
    case SCTP_ASSOC_CHANGE:
      up_ = true;
      return NotifyChange(event.sn_assoc_change, owner_);
    case SCTP_SHUTDOWN_EVENT:
      return owner_.OnPeerShutdown();
    case SCTP_STREAM_RESET_EVENT:
      return NotifyReset(event.sn_strreset_event, owner_);
    case SCTP_PARTIAL_DELIVERY_EVENT:
      return owner_.OnMessageAbandoned();
    default:
      return;
  }
}

Socket::SendResult Socket::Send(uint16_t slot, uint32_t ppid, ByteView data,
                                const Delivery& delivery) {
  PrefetchState();
  sctp_sendv_spa info = {.sendv_flags = SCTP_SEND_SNDINFO_VALID | SCTP_SEND_PRINFO_VALID,
                         .sendv_sndinfo = {.snd_sid = slot, .snd_ppid = htonl(ppid)},
                         .sendv_prinfo = PolicyOf(delivery)};
  if (!delivery.ordered) info.sendv_sndinfo.snd_flags = SCTP_UNORDERED;
  sent_.Clear();
  library_.heap().BeginNoting(sent_, 0);
  const ssize_t size = library_->sendv(socket_, data.data(), data.size(), nullptr, 0, &info,
                                       sizeof info, SCTP_SENDV_SPA, 0);
  library_.heap().EndNoting();
  if (size >= 0) return SendResult::kSent;
  return errno == EWOULDBLOCK ? SendResult::kFull : SendResult::kClosed;
}

bool Socket::ResetOutput(uint16_t slot) {
  // sctp_reset_streams with a list of one.
  const struct {
    sctp_assoc_t association;
    uint16_t flags, count, slot;
  } request = {0, SCTP_STREAM_RESET_OUTGOING, 1, slot};
  // Any other error means that the association is ending, which closes the stream too.
  return Set(IPPROTO_SCTP, SCTP_RESET_STREAMS, request) || errno != EOPNOTSUPP;
}

void Socket::AllowLongBursts() {
  constexpr uint32_t kPackets = 128;
  if (socket_ != nullptr)
    Set(IPPROTO_SCTP, SCTP_MAX_BURST, sctp_assoc_value{.assoc_value = kPackets});
}

void Socket::Shutdown() { library_->shutdown(socket_, SHUT_WR); }

void Socket::Close() {
  if (socket_ == nullptr) return;
  library_->set_upcall(socket_, nullptr, nullptr);
  library_->close(std::exchange(socket_, nullptr));
}

bool Socket::gone() {
  sctp_status status{};
  socklen_t size = sizeof status;
  return library_->getsockopt(socket_, IPPROTO_SCTP, SCTP_STATUS, &status, &size) != 0 ||
         status.sstat_state == SCTP_CLOSED;
}

size_t Socket::queued_bytes() { return BufferUseOf(library_, socket_).send; }

size_t Socket::held_bytes() {
  if (socket_ == nullptr) return 0;
  const BufferUse use = BufferUseOf(library_, socket_);
  return size_t{use.send} + use.receive;
}

uint32_t Socket::TakeAbandoned() {
  sctp_prstatus status = {.sprstat_policy = kEveryPolicy};
  socklen_t size = sizeof status;
  if (socket_ == nullptr ||
      library_->getsockopt(socket_, IPPROTO_SCTP, SCTP_PR_ASSOC_STATUS, &status, &size) != 0) {
    return 0;
  }
  const uint32_t total = status.sprstat_abandoned_sent + status.sprstat_abandoned_unsent;
  return total - std::exchange(abandoned_, total);
}

}  // namespace sluice::sctp
