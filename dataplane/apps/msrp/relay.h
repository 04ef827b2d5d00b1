#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "dataplane/apps/msrp/framer.h"
#include "dataplane/apps/msrp/leg.h"
#include "dataplane/base/byte_stream.h"
#include "dataplane/base/runtime.h"
#include "dataplane/base/stream_relay.h"

namespace sluice::msrp {

class PieceLedger;

// MSRP on a byte stream, shown as a port whose messages are one chunk each (RFC 8873 sections 5.4
// and 6). docs/msrp.md describes what it does to them.
class Relay final : public StreamRelay, private ByteStream::Listener {
 public:
  // A larger chunk is cut even for a partner that would take it, since it would have to be held.
  static constexpr size_t kMaxWholeChunk = size_t{256} * 1024;
  static constexpr size_t kMaxPiece = size_t{64} * 1024;
  // How long the body of a large SEND waits for more before it goes on as a short piece.
  static constexpr Duration kMaxBodyWait = 500ms;
  // With this many 481s waiting for the partner, its next stray request waits too.
  static constexpr size_t kMaxWaitingRefusals = 8;

  // Becomes the listener of `stream`, which is not open yet. The two are destroyed together.
  Relay(Runtime& runtime, ByteStream& stream, Observer& observer);
  ~Relay() override;

  // Application-aware mode, for the stream's peer and for the one behind the partner. Either call
  // may come at any time, and holds from the next chunk or piece on.
  void RewritePaths(Paths peer, Paths far_peer);
  void KeepPaths();

  bool Accept(const Message& message) override;
  size_t max_message_size() const override;
  void Resume() override;
  void Finish() override;
  void Drain() override;

  std::string_view state() const override;
  std::string_view detail() const override;
  size_t held_bytes() const override {
    return framer_.gathered() != nullptr ? framer_.gathered()->text.size() : 0;
  }

 private:
  struct Aware;
  struct Oversize;
  enum class Input : uint8_t {
    kFlowing,
    // Only `drain_budget_` more bytes are read.
    kDraining,
    // All was passed on.
    kDone,
  };

  void OnOpen() override;
  size_t OnData(ByteView data) override;
  void OnWritable() override;
  void OnEnd() override;
  void OnClosed(std::string_view failure) override;

  // From the stream to the partner. Those that return a bool return false when they must wait.
  size_t whole_chunk_limit() const;
  bool Pump(std::string_view& input);
  bool PassOn(const Chunk& chunk, size_t limit, std::string_view& input);
  bool PassOnOversize(size_t limit);
  bool StartOversize(size_t limit);
  Chunk Outgoing(const Chunk& chunk, std::string& head) const;
  void ReaddressPieces();
  bool SendPieces(size_t limit);
  bool input_exhausted() const { return input_ == Input::kDraining && drain_budget_ == 0; }

  // From the partner to the stream.
  bool AcceptResponseToPiece(const Chunk& response);
  bool RefuseStray(const Chunk& request);
  void SendRefusals();
  bool Forward(const Chunk& chunk);
  bool Write(std::string_view chunk);

  void Break(std::string_view side, std::string_view error);
  void End(std::string_view cause);
  void RunDeferred();

  // What every chunk touches comes first.
  Runtime& runtime_;
  ByteStream& stream_;
  Framer framer_;
  // Null in transport-level mode.
  std::unique_ptr<Aware> aware_;
  std::unique_ptr<Oversize> oversize_;
  std::unique_ptr<PieceLedger> ledger_;
  Input input_ = Input::kFlowing;
  bool open_ = false;
  bool finished_ = false;
  bool input_held_ = false;
  bool partner_refused_ = false;
  bool body_overdue_ = false;

  bool shut_down_ = false;
  bool closed_ = false;
  bool ended_ = false;
  bool finish_partner_ = false;
  bool told_ended_ = false;
  bool told_closed_ = false;
  size_t drain_budget_ = 0;
  std::string cause_;
  // Responses that wait for room in the partner.
  std::vector<std::string> refusals_;
  Observer& observer_;
  Task deferred_;
  Timer wait_;
};

}  // namespace sluice::msrp
