#pragma once

#include <list>
#include <memory>

#include "dataplane/base/datagram_port.h"
#include "dataplane/base/runtime.h"
#include "dataplane/tcp/options.h"
#include "dataplane/tcp/reply_limit.h"
#include "dataplane/tcp/segment.h"
#include "dataplane/tcp/sequence_secret.h"

namespace sluice::tcp {

// What the connections of one worker share, and what is left of them in TIME-WAIT.
class Shared {
 public:
  explicit Shared(Runtime& runtime, const Options& options = {});
  ~Shared();

  // Answers a segment for a port that has no Endpoint: from TIME-WAIT, or with a reset.
  // `sender` sends from `local`, and is used only during the call.
  void OnPacketForClosedPort(Packet packet, PacketSender& sender, const SocketAddress& local,
                             const SocketAddress& remote);
  size_t time_wait_count();

  // The rest serves Endpoint and Connection.

  SequenceSecret& secret() { return secret_; }
  uint32_t InitialSequence(const SocketPair& pair);
  // One lasting copy of each distinct value, with its sizes brought within what works.
  const Options& Intern(Options options);

  void EnterTimeWait(const SocketPair& pair, uint32_t send_next, uint32_t receive_next);
  void LeaveTimeWait(const SocketPair& pair);
  // False if `pair` is not in TIME-WAIT, or if the segment is a SYN that may reopen it.
  bool AnswerFromTimeWait(const Segment& segment, PacketSender& sender, const SocketPair& pair);
  // Drops a segment that belongs to no connection, and resets its sender.
  void Refuse(const Segment& segment, PacketSender& sender, const SocketPair& pair, Counter drop);

 private:
  struct TimeWaitTable;

  void ExpireTimeWait();
  bool Reply(const Segment& reply, PacketSender& sender, const SocketAddress& remote);

  Runtime& runtime_;
  const Options options_;
  SequenceSecret secret_;
  ReplyLimit reply_limit_;
  std::list<Options> interned_;
  std::unique_ptr<TimeWaitTable> time_wait_;
};

}  // namespace sluice::tcp
