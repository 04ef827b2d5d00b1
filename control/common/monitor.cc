#include "control/common/monitor.h"

#include <pthread.h>

#include <atomic>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/core/flat_static_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/read.hpp>
#include <deque>
#include <thread>

#include "absl/strings/str_cat.h"

namespace sluice {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using asio::ip::tcp;
using SocketError = boost::system::error_code;

constexpr size_t kMaxHeadSize = 8192;
// One more takes the place of the oldest, so that idle ones cannot shut out a probe.
constexpr size_t kMaxConnections = 64;
// Also bounds the work that requests cause in the daemon's loops.
constexpr std::chrono::milliseconds kAcceptInterval(10);
constexpr std::chrono::seconds kClientPatience(5);
constexpr std::chrono::seconds kDaemonPatience(2);
// Tasks that the daemon has not run yet.
constexpr int kMaxQuestions = 64;
constexpr char kStalled[] = "the daemon's loop does not answer\n";

// A posted task may outlive the monitor.
struct MonitorState {
  Monitor::Subject subject;
  std::atomic<int> questions = 0;
  asio::io_context io{1};
};

// One connection, for one request.
class Visit : public std::enable_shared_from_this<Visit> {
 public:
  Visit(const std::shared_ptr<MonitorState>& state, tcp::socket socket)
      : state_(state), socket_(std::move(socket)), deadline_(state->io) {}

  void Start() {
    Within(kClientPatience, &Visit::Close);
    http::async_read_header(
        socket_, buffer_, parser_,
        [self = shared_from_this()](const SocketError& error, size_t) { self->OnHead(error); });
  }

  void Close() {
    SocketError ignored;
    socket_.close(ignored);  // NOLINT(bugprone-unused-return-value)
    deadline_.cancel();
    answered_ = true;
  }

 private:
  // Made on the daemon's thread, and run on ours.
  using Answer = std::function<void(Visit&)>;
  using Question = Answer (*)(const Monitor::Subject&);

  static Answer Metrics(const Monitor::Subject& subject) {
    const auto exposition = std::make_shared<Exposition>();
    subject.collect(*exposition);
    return [exposition](Visit& visit) {
      exposition->AddProcess();
      visit.Respond("200 OK", exposition->Text());
    };
  }

  static Answer Health(const Monitor::Subject& subject) {
    subject.obstacle();
    return [](Visit& visit) { visit.Respond("200 OK", "ok\n"); };
  }

  static Answer Readiness(const Monitor::Subject& subject) {
    return [obstacle = subject.obstacle()](Visit& visit) {
      if (obstacle.empty()) return visit.Respond("200 OK", "ok\n");
      visit.Respond("503 Service Unavailable", obstacle + "\n");
    };
  }

  void Within(std::chrono::seconds patience, void (Visit::*otherwise)()) {
    deadline_.expires_after(patience);
    deadline_.async_wait([self = shared_from_this(), otherwise](const SocketError& error) {
      if (!error) (*self.*otherwise)();
    });
  }

  void OnHead(const SocketError& error) {
    if (error == http::error::header_limit || error == http::error::buffer_overflow) {
      return Respond("431 Request Header Fields Too Large", "the limit is 8192 bytes\n");
    }
    if (error) return Respond("400 Bad Request", "this is not an HTTP request\n");
    const auto& request = parser_.get();
    if (request.method() != http::verb::get) {
      return Respond("405 Method Not Allowed", "use GET\n");
    }
    const auto path = request.target().substr(0, request.target().find('?'));
    if (path == "/metrics") return Ask(Metrics);
    if (path == "/healthz") return Ask(Health);
    if (path == "/readyz") return Ask(Readiness);
    Respond("404 Not Found", "there are /metrics, /healthz and /readyz\n");
  }

  void Ask(Question question) {
    const std::shared_ptr<MonitorState> state = state_.lock();
    if (state->questions >= kMaxQuestions) return OnStall();
    ++state->questions;
    Within(kDaemonPatience, &Visit::OnStall);
    state->subject.post([state, question, weak = weak_from_this()] {
      asio::post(state->io, [weak, answer = question(state->subject)] {
        if (const auto self = weak.lock()) answer(*self);
      });
      --state->questions;
    });
  }

  void OnStall() { Respond("503 Service Unavailable", kStalled); }

  void Respond(const char* status, const std::string& body) {
    if (std::exchange(answered_, true)) return;
    response_ = absl::StrCat("HTTP/1.1 ", status,
                             "\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8"
                             "\r\nAllow: GET\r\nConnection: close\r\nContent-Length: ",
                             body.size(), "\r\n\r\n", body);
    Within(kClientPatience, &Visit::Close);
    asio::async_write(socket_, asio::buffer(response_),
                      [self = shared_from_this()](SocketError error, size_t) {
                        // NOLINTNEXTLINE(bugprone-unused-return-value)
                        self->socket_.shutdown(tcp::socket::shutdown_send, error);
                        self->AwaitEnd();
                      });
  }

  // To close with unread input would reset the connection, and could lose the response.
  void AwaitEnd() {
    buffer_.clear();
    socket_.async_read_some(buffer_.prepare(kMaxHeadSize),
                            [self = shared_from_this()](const SocketError& error, size_t) {
                              error ? self->Close() : self->AwaitEnd();
                            });
  }

  const std::weak_ptr<MonitorState> state_;
  tcp::socket socket_;
  asio::steady_timer deadline_;
  boost::beast::flat_static_buffer<kMaxHeadSize> buffer_;
  http::request_parser<http::empty_body> parser_;
  std::string response_;
  bool answered_ = false;
};

class HttpMonitor final : public Monitor {
 public:
  HttpMonitor(const tcp::endpoint& endpoint, Subject subject) : acceptor_(state_->io, endpoint) {
    state_->subject = std::move(subject);
    Accept();
    thread_ = std::thread([this] { state_->io.run(); });
    pthread_setname_np(thread_.native_handle(), "monitor");
  }

  ~HttpMonitor() override {
    state_->io.stop();
    thread_.join();
  }

 private:
  void Accept() {
    acceptor_.async_accept([this](const SocketError& error, tcp::socket socket) {
      if (!error) Admit(std::make_shared<Visit>(state_, std::move(socket)));
      pause_.expires_after(kAcceptInterval);
      pause_.async_wait([this](const SocketError&) { Accept(); });
    });
  }

  void Admit(const std::shared_ptr<Visit>& visit) {
    std::erase_if(visits_, [](const auto& one) { return one.expired(); });
    if (visits_.size() == kMaxConnections) {
      visits_.front().lock()->Close();
      visits_.pop_front();
    }
    visits_.push_back(visit);
    visit->Start();
  }

  const std::shared_ptr<MonitorState> state_ = std::make_shared<MonitorState>();
  tcp::acceptor acceptor_;
  asio::steady_timer pause_{state_->io};
  std::deque<std::weak_ptr<Visit>> visits_;
  std::thread thread_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Monitor>> Monitor::Start(const SocketAddress& address,
                                                        Subject subject) {
  try {
    return std::make_unique<HttpMonitor>(
        tcp::endpoint(asio::ip::make_address(address.ip.ToString()), address.port),
        std::move(subject));
  } catch (const boost::system::system_error& error) {
    return absl::UnavailableError(
        absl::StrCat("cannot listen on ", address.ToString(), ": ", error.code().message(),
                     "; give metrics.listen a free port on an address of this host"));
  }
}

}  // namespace sluice
