#include "dataplane/apps/http/fetcher.h"

#include "dataplane/apps/http/heads.h"

namespace sluice::http {

Fetcher::Fetcher(Scheduler& scheduler, Repository repository, ByteQueue& output, Task& wake)
    : repository_(std::move(repository)),
      output_(output),
      wake_(wake),
      timer_(scheduler, [this] { OnTimeout(); }) {}

bool Fetcher::Start(const Request& request) {
  std::optional<std::string> text =
      RequestToRepository(request.head, repository_.folder, repository_.authority);
  if (!text) return false;
  exchange_ = std::make_unique<Exchange>();
  exchange_->request = *std::move(text);
  exchange_->kind = request.head_only ? Parser::Kind::kResponseToHead : Parser::Kind::kResponse;
  exchange_->old_client = request.head.minor_version == 0;
  Send();
  return true;
}

void Fetcher::Send() {
  exchange_->parser.emplace(exchange_->kind);
  exchange_->may_retry = link_ == Link::kOpen;
  if (link_ != Link::kOpen) {
    // The old one's port may be the only one.
    connection_.reset();
    connection_ = repository_.connect();
    if (!connection_) return Fail(503, "no port is free");
    link_ = Link::kConnecting;
    paused_ = false;
    connection_->stream().SetListener(this);
  }
  timer_.Start(link_ == Link::kOpen ? kResponseTimeout : kConnectTimeout);
  connection_->stream().Write(AsBytes(exchange_->request));
}

std::optional<Fetcher::Outcome> Fetcher::Poll() {
  if (link_ == Link::kSpent) {
    connection_.reset();
    if (awaits_response()) Send();
  } else if (paused_ && output_.size() < kMaxOutput) {
    paused_ = false;
    timer_.Start(kResponseTimeout);
    connection_->stream().ResumeReading();
  }
  if (!exchange_ || !exchange_->outcome) return std::nullopt;
  return std::exchange(exchange_, nullptr)->outcome;
}

void Fetcher::Cancel() {
  // A connection that owes nothing may still end in order.
  if (awaits_response()) {
    Spend();
  } else {
    Close();
  }
  exchange_.reset();
}

void Fetcher::OnOpen() {
  if (link_ != Link::kConnecting) return;
  link_ = Link::kOpen;
  timer_.Start(kResponseTimeout);
}

size_t Fetcher::OnData(ByteView data) {
  if (awaits_response() && output_.size() >= kMaxOutput) {
    paused_ = true;
    timer_.Stop();
    return 0;
  }
  std::string_view rest = AsText(data);
  while (!rest.empty() && awaits_response() && link_ == Link::kOpen) {
    exchange_->may_retry = false;
    rest.remove_prefix(exchange_->parser->Parse(rest));
    PassOn();
  }
  // What was not asked for must not pass for the next response.
  if (!rest.empty()) Spend();
  return data.size();
}

void Fetcher::OnEnd() {
  if (awaits_response() && exchange_->may_retry) return Spend();
  if (awaits_response() && link_ == Link::kOpen) {
    exchange_->parser->ParseEnd();
    if (exchange_->parser->failed()) return Fail(502, "the repository closed too early");
    PassOn();
  }
  Close();
}

void Fetcher::OnClosed(std::string_view failure) {
  if (link_ == Link::kSpent) return;
  if (!awaits_response() || exchange_->may_retry) return Spend();
  Fail(502, failure.empty() ? "the repository closed too early" : failure);
}

void Fetcher::OnTimeout() {
  if (link_ == Link::kConnecting) return Fail(502, "the repository took no connection");
  if (awaits_response()) return Fail(504, "the repository did not answer in time");
  if (link_ == Link::kOpen) return Close();
  Spend();
}

void Fetcher::PassOn() {
  Exchange& exchange = *exchange_;
  Parser& parser = *exchange.parser;
  if (parser.failed()) return Fail(502, "the response is malformed");
  if (!parser.has_head()) return;
  wake_.Post();
  if (parser.head().status < 200) return PassInterim();
  if (!exchange.head_passed && !PassHead()) return Fail(502, "the response cannot be passed on");
  if (const std::string body = parser.TakeBody(); !body.empty()) {
    output_.Append(AsBytes(exchange.chunked ? Chunk(body) : body));
  }
  if (!parser.complete()) return timer_.Start(kResponseTimeout);
  if (exchange.chunked) output_.Append(AsBytes(Chunk({})));
  exchange.outcome = {.ends_channel = exchange.ends_channel};
  timer_.Start(kIdleTimeout);
  if (!parser.keeps_alive()) Close();
}

void Fetcher::PassInterim() {
  Exchange& exchange = *exchange_;
  const std::optional<std::string> head =
      HeadToClient(exchange.parser->head(), repository_.folder, false);
  if (!head || ++exchange.interim_responses > kMaxInterimResponses) {
    return Fail(502, "an interim response cannot be passed on");
  }
  if (!exchange.old_client) output_.Append(AsBytes(*head));
  exchange.parser.emplace(exchange.kind);
}

bool Fetcher::PassHead() {
  Exchange& exchange = *exchange_;
  const Head& response = exchange.parser->head();
  const bool open_ended =
      !exchange.parser->bodiless() && response.Find("content-length") == nullptr;
  exchange.chunked = open_ended && !exchange.old_client;
  exchange.ends_channel = open_ended && exchange.old_client;
  const std::optional<std::string> head =
      HeadToClient(response, repository_.folder, exchange.chunked);
  if (head) output_.Append(AsBytes(*head));
  exchange.head_passed = head.has_value();
  return exchange.head_passed;
}

void Fetcher::Fail(int status, std::string_view failure) {
  const bool too_late = exchange_->head_passed;
  exchange_->outcome = {std::string(failure), too_late ? 0 : status, too_late};
  Spend();
}

void Fetcher::Close() {
  if (link_ != Link::kOpen) return;
  link_ = Link::kClosing;
  timer_.Start(kCloseTimeout);
  connection_->stream().Shutdown();
}

void Fetcher::Spend() {
  link_ = Link::kSpent;
  timer_.Stop();
  if (connection_) connection_->stream().Abort();
  wake_.Post();
}

}  // namespace sluice::http
