#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "dataplane/apps/http/fetcher.h"
#include "dataplane/apps/http/request_reader.h"
#include "dataplane/base/byte_queue.h"
#include "dataplane/base/message_port.h"
#include "dataplane/base/runtime.h"

namespace sluice::http {

// The server on a bootstrap channel, which is its partner (TS 26.114 6.2.10.1). It reads a request
// only when the last response has gone, so no message holds parts of two responses.
class Relay final : public MessagePort {
 public:
  // Further messages are refused while this much is unread.
  static constexpr size_t kMaxInput = size_t{16} * 1024;
  static constexpr size_t kMaxPieceSize = size_t{16} * 1024;
  // From a request's first byte to its last.
  static constexpr Duration kRequestTimeout = 10s;
  // For the end of one that is known to be malformed.
  static constexpr Duration kMalformedTimeout = 1s;
  // How long the channel may take nothing. At the lowest send rate it has room again in 150 s.
  static constexpr Duration kStallTimeout = 180s;

  Relay(Runtime& runtime, Repository repository);

  bool Accept(const Message& message) override;
  size_t max_message_size() const override { return SIZE_MAX; }
  void Resume() override { pump_.Post(); }
  // Both let the response that is under way finish, and take up no further request.
  void Finish() override { Drain(); }
  void Drain() override;
  // Nothing can reach the client any more.
  void Abandon();

  // "idle", "serving" or "closed".
  std::string_view state() const;
  uint64_t requests() const { return requests_; }
  // The latest, in the gateway's own words. Empty if there was none.
  const std::string& failure() const { return failure_; }

 private:
  void Pump();
  // Whether the output is empty afterwards.
  bool SendOutput();
  // Whether a request is whole.
  bool ReadRequest();
  void Serve();
  void Conclude(const Fetcher::Outcome& outcome);
  void Refuse(int status);
  void Close();

  Runtime& runtime_;
  ByteQueue input_;
  ByteQueue output_;
  Task pump_;
  Timer request_timer_;
  Timer stall_timer_;
  Fetcher fetcher_;
  // Null between requests.
  std::unique_ptr<RequestReader> reader_;
  uint64_t requests_ = 0;
  std::string failure_;
  bool refused_ = false;
  bool closing_ = false;
  bool closed_ = false;
};

}  // namespace sluice::http
