#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "dataplane/apps/http/folder.h"
#include "dataplane/apps/http/request_reader.h"
#include "dataplane/base/byte_queue.h"
#include "dataplane/base/byte_stream.h"
#include "dataplane/base/scheduler.h"

namespace sluice::http {

// Destroying one resets it, if it is still open.
class Connection {
 public:
  virtual ~Connection() = default;
  virtual ByteStream& stream() = 0;
};

struct Repository {
  // For the Host field.
  std::string authority;
  Folder folder;
  // Begins a connection. Null if no port is free.
  std::function<std::unique_ptr<Connection>()> connect;
};

// The repository's client: one request at a time, over a connection that it keeps for a while.
class Fetcher final : private ByteStream::Listener {
 public:
  static constexpr Duration kConnectTimeout = 5s;
  // For the whole head, and then for each part of the body.
  static constexpr Duration kResponseTimeout = 10s;
  static constexpr Duration kIdleTimeout = 10s;
  static constexpr Duration kCloseTimeout = 5s;
  static constexpr int kMaxInterimResponses = 8;
  // Reading stops while the output holds this much.
  static constexpr size_t kMaxOutput = size_t{32} * 1024;

  struct Outcome {
    // Empty if the whole response is in the output.
    std::string failure;
    // What the client must still be told, or 0.
    int status = 0;
    // Only the channel's end can tell the client that the response is over.
    bool ends_channel = false;
  };

  // Appends the responses, as the client is to get them, to `output`. Posts `wake` for each Poll.
  Fetcher(Scheduler& scheduler, Repository repository, ByteQueue& output, Task& wake);

  // False if the target is malformed or leads out of the folder.
  bool Start(const Request& request);
  // Does what cannot be done within the connection's callbacks. Gives each Start's outcome once.
  std::optional<Outcome> Poll();
  void Cancel();

  bool busy() const { return exchange_ != nullptr; }

 private:
  struct Exchange {
    std::string request;
    Parser::Kind kind = Parser::Kind::kResponse;
    // HTTP/1.0 has neither chunks nor interim responses.
    bool old_client = false;
    // The repository may have closed a reused connection just then (RFC 9112 section 9.3.1).
    bool may_retry = false;
    bool head_passed = false;
    bool chunked = false;
    bool ends_channel = false;
    int interim_responses = 0;
    std::optional<Parser> parser;
    std::optional<Outcome> outcome;
  };
  enum class Link : uint8_t { kConnecting, kOpen, kClosing, kSpent };

  void OnOpen() override;
  size_t OnData(ByteView data) override;
  void OnWritable() override {}
  void OnEnd() override;
  void OnClosed(std::string_view failure) override;
  void OnTimeout();

  void Send();
  void PassOn();
  void PassInterim();
  bool PassHead();
  void Fail(int status, std::string_view failure);
  void Close();
  void Spend();
  bool awaits_response() const { return exchange_ && !exchange_->outcome; }

  const Repository repository_;
  ByteQueue& output_;
  Task& wake_;
  Timer timer_;
  std::unique_ptr<Exchange> exchange_;
  std::unique_ptr<Connection> connection_;
  Link link_ = Link::kSpent;
  bool paused_ = false;
};

}  // namespace sluice::http
