// The part of Host that brings fragments together, and their datagram to its port's worker.

#include "dataplane/net/fragmenter.h"
#include "dataplane/net/host.h"

namespace sluice::net {

// Only the first fragment names a port, so they meet on a worker chosen by what they all carry.
// If another owns the port, it gets the datagram in pieces again: a ring takes only the pool's
// buffers. Whatever was handed over is therefore put together where it is.
void Host::HandleFragment(Arrival arrival, Interface& interface, IpHeader ip, Packet& frame) {
  const size_t meeting = (Mix(ip.id ^ ip.source.v4()) >> 16) % plan_.workers;
  if (meeting != worker_ && !arrival.handed_over) return HandOver(meeting, arrival, frame);

  Packet whole = reassembler_.Add(arrival.link, ip, arrival.PayloadOf(ip, frame));
  if (!whole) return;
  if (!ip.source.is_v4() && !ip.SkipExtensions(whole.view())) {
    return runtime_.Count(Counter::kDropIpExtension);
  }
  whole.RemovePrefix(whole.size() - ip.payload_size);

  const size_t owner = WorkerFor(interface, ip.protocol, whole.view());
  // In one piece it will not pass here again.
  if (owner == worker_ || whole.size() <= FragmentRoom(ip.source, kMtu)) {
    runtime_.Count(Counter::kIpReassembled);
  }
  if (owner == worker_) {
    interface.SetSender(ip.source, frame.data() + 6);
    return Deliver(interface, ip, whole);
  }
  SendInFragments(runtime_.packets, ip, whole.view(), kMtu, [&](Packet piece) {
    CopyTo(piece.Prepend(arrival.header_size), frame.view().first(arrival.header_size));
    HandOver(owner, arrival, piece);
  });
}

}  // namespace sluice::net
