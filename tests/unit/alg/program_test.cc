// Runs the real program on loopback, against a gRPC server of the test's own.

#include <arpa/inet.h>
#include <fcntl.h>
#include <gmock/gmock.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server_builder.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>

#include <filesystem>
#include <fstream>
#include <future>

#include "sluice/v1/iq.grpc.pb.h"
#include "tests/unit/interwork/samples.h"
#include "tests/unit/sip/messages.h"

namespace sluice::alg {
namespace {

using sip::Message;
using ::testing::HasSubstr;
using ::testing::StartsWith;

constexpr int kPatienceMs = 30'000;
constexpr uint16_t kWsPort = 18080;
constexpr uint16_t kAccessPort = 15060;
constexpr uint16_t kCorePort = 15062;

// A loopback address that no other running test has.
const IpAddress kHost = IpAddress::V4(0x7f800000 | getpid());

class Descriptor {
 public:
  explicit Descriptor(int fd) : fd_(fd) {}
  Descriptor(const Descriptor&) = delete;
  ~Descriptor() { close(fd_); }

  static Descriptor Connect(int type, uint16_t port) { return Open(type, port, connect); }
  static Descriptor Bind(int type, uint16_t port) { return Open(type, port, bind); }
  Descriptor Accept() const { return Descriptor(Wait() ? accept(fd_, nullptr, nullptr) : -1); }

  void Write(const std::string& bytes) const {
    EXPECT_EQ(send(fd_, bytes.data(), bytes.size(), MSG_NOSIGNAL), bytes.size());
  }
  // Empty at the end of the stream.
  std::string ReadSome(size_t limit = 65536) const {
    std::string bytes(limit, 0);
    bytes.resize(Wait() ? std::max<ssize_t>(read(fd_, bytes.data(), limit), 0) : 0);
    return bytes;
  }
  std::string ReadWhile(const std::function<bool(const std::string&)>& incomplete) const {
    std::string bytes;
    for (std::string next; incomplete(bytes) && !(next = ReadSome(1)).empty();) bytes += next;
    return bytes;
  }
  std::string Read(size_t size) const {
    return ReadWhile([&](const std::string& bytes) { return bytes.size() < size; });
  }
  std::string ReadThrough(const std::string& end) const {
    return ReadWhile([&](const std::string& bytes) { return !bytes.ends_with(end); });
  }
  Message ReadMessage() const {
    return sip::Parse(ReadWhile([](const std::string& bytes) {
             return sip::Parse(bytes).fault.has_value();
           }))
        .message;
  }

 private:
  static Descriptor Open(int type, uint16_t port, decltype(connect) attach) {
    const int fd = socket(AF_INET, type | SOCK_CLOEXEC, 0);
    const sockaddr_in address{AF_INET, htons(port), {htonl(kHost.v4())}};
    const int on = 1;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    EXPECT_EQ(attach(fd, reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
    if (attach == bind && type == SOCK_STREAM) listen(fd, 1);
    return Descriptor(fd);
  }
  bool Wait() const {
    pollfd readable{fd_, POLLIN};
    return poll(&readable, 1, kPatienceMs) == 1 || (ADD_FAILURE() << "nothing came", false);
  }

  int fd_;
};

// The key and its answer are the example of RFC 6455 section 1.3.
std::string Upgrade(const Descriptor& client, const std::string& protocols) {
  client.Write(
      testing::Crlf("GET / HTTP/1.1\nHost: alg\nUpgrade: websocket\nConnection: Upgrade\n"
                    "Sec-WebSocket-Version: 13\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\n"
                    "Sec-WebSocket-Protocol: " +
                    protocols + "\n\n"));
  return client.ReadThrough("\r\n\r\n");
}

// Both take frames of 126 to 65535 bytes. A mask of zeros changes nothing.
void WriteFrame(const Descriptor& client, const Message& message) {
  const std::string text = message.ToString();
  client.Write(std::string{'\x81', '\xfe', static_cast<char>(text.size() >> 8),
                           static_cast<char>(text.size()), 0, 0, 0, 0} +
               text);
}
Message ReadFrame(const Descriptor& client) {
  EXPECT_EQ(client.Read(2), "\x81\x7e");
  std::string size = client.Read(2);
  size.resize(2);
  return sip::Parse(client.Read(Load16(reinterpret_cast<const uint8_t*>(size.data())))).message;
}

template <typename Request, typename Response>
grpc::Status Grant(const Request* request, Response* response) {
  *response->mutable_connection_point() = testing::ReplyTo(*request, 7);
  return grpc::Status::OK;
}

class Iq final : public v1::IqService::Service {
 public:
  grpc::Status ReserveConnectionPoint(grpc::ServerContext*,
                                      const v1::ReserveConnectionPointRequest* request,
                                      v1::ReserveConnectionPointResponse* response) override {
    return Grant(request, response);
  }
  grpc::Status ConfigureConnectionPoint(grpc::ServerContext*,
                                        const v1::ConfigureConnectionPointRequest* request,
                                        v1::ConfigureConnectionPointResponse* response) override {
    return Grant(request, response);
  }
  grpc::Status ReserveAndConfigureConnectionPoint(
      grpc::ServerContext*, const v1::ReserveAndConfigureConnectionPointRequest* request,
      v1::ReserveAndConfigureConnectionPointResponse* response) override {
    return Grant(request, response);
  }
  grpc::Status ReleaseTermination(grpc::ServerContext*,
                                  const v1::ReleaseTerminationRequest* request,
                                  v1::ReleaseTerminationResponse*) override {
    released.set_value(request->context_id());
    return grpc::Status::OK;
  }

  std::promise<uint64_t> released;
};

class Program : public ::testing::Test, protected testing::SipMessages {
 protected:
  void SetUp() override { ASSERT_NE(mkdtemp(directory_.data()), nullptr); }
  void TearDown() override {
    if (pid_ != 0) {
      kill(pid_, SIGTERM);
      EXPECT_EQ(ExitCode(), 0);
    }
    std::filesystem::remove_all(directory_);
  }

  // Gives the first line of the log.
  std::string Start(const std::string& core_transport, int timeout_ms = 10'000) {
    std::string path = directory_ + "/alg.toml";
    std::ofstream config(path);
    config << "[gateway]\naddresses = ['" << GatewayAddress() << "']\ntimeout_ms = " << timeout_ms
           << "\naccess_realm = 'access'\ncore_realm = 'core'\n[limits]\nconnections = 2\n"
           << "[core]\nnext_hop = '" << kHost.ToString() << ":" << kCorePort << "'\ntransport = '"
           << core_transport << "'\n";
    const auto listen = [&](const char* side, const char* transport, int port) {
      config << "[[listen]]\nside = '" << side << "'\ntransport = '" << transport
             << "'\naddress = '" << kHost.ToString() << ":" << port << "'\n";
    };
    listen("access", "ws", kWsPort);
    for (const char* transport : {"udp", "tcp"}) {
      listen("access", transport, kAccessPort);
      listen("core", transport, kAccessPort + 1);
    }
    config.close();

    int ends[2];
    EXPECT_EQ(pipe2(ends, O_CLOEXEC), 0);
    log_.emplace(ends[0]);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
    char program[] = SLUICE_ALG, option[] = "--config";
    char* const arguments[] = {program, option, path.data(), nullptr};
    EXPECT_EQ(posix_spawn(&pid_, program, &actions, nullptr, arguments, environ), 0);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    return log_->ReadThrough("\n");
  }

  int ExitCode() {
    const std::string log = log_->ReadWhile([](const std::string&) { return true; });
    int status = 0;
    waitpid(std::exchange(pid_, 0), &status, 0);
    if (status != 0) std::cerr << log;
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
  }

  std::string GatewayAddress() const { return "unix:" + directory_ + "/iq.sock"; }

  std::string directory_ = std::filesystem::temp_directory_path() / "sluice-alg-XXXXXX";
  pid_t pid_ = 0;
  std::optional<Descriptor> log_;
};

TEST_F(Program, CarriesACallFromWebSocketToTcpOnceTheGatewayIsThere) {
  const Descriptor listener = Descriptor::Bind(SOCK_STREAM, kCorePort);
  ASSERT_THAT(Start("tcp"), HasSubstr("sluice-alg ready"));
  const Descriptor client = Descriptor::Connect(SOCK_STREAM, kWsPort);
  ASSERT_THAT(Upgrade(client, "chat, sip"), HasSubstr("s3pPLMBiTxaQ9kYGzzhZRbK+xOo="));
  WriteFrame(client, Request("INVITE", testing::kClientOffer));
  EXPECT_EQ(ReadFrame(client).status, 100);

  Iq iq;
  const auto gateway = grpc::ServerBuilder()
                           .AddListeningPort(GatewayAddress(), grpc::InsecureServerCredentials())
                           .RegisterService(&iq)
                           .BuildAndStart();
  const Descriptor core = listener.Accept();
  const Message invite = core.ReadMessage();
  ASSERT_THAT(invite.body, HasSubstr("m=message 20002"));
  core.Write(Response(invite, 200, testing::kCoreAnswer).ToString());
  EXPECT_THAT(ReadFrame(client).body, HasSubstr("a=dcmap:4"));

  core.Write(CoreRequest(invite, "BYE").ToString());
  WriteFrame(client, Response(ReadFrame(client), 200));
  EXPECT_EQ(core.ReadMessage().status, 200);
  std::future<uint64_t> released = iq.released.get_future();
  ASSERT_EQ(released.wait_for(std::chrono::milliseconds(kPatienceMs)), std::future_status::ready);
  EXPECT_EQ(released.get(), 7);
}

TEST_F(Program, FallsBackToUdpWhenTheCoreRefusesTcp) {
  const Descriptor core = Descriptor::Bind(SOCK_DGRAM, kCorePort);
  ASSERT_THAT(Start("udp"), HasSubstr("ready"));
  Descriptor::Connect(SOCK_DGRAM, kAccessPort)
      .Write(Request("MESSAGE", std::string(2000, 'x')).ToString());
  EXPECT_EQ(sip::Parse(core.ReadSome()).message.body.size(), 2000);
}

TEST_F(Program, Answers503WithoutAGatewayAndStopsWithACommandUnderWay) {
  ASSERT_THAT(Start("udp", 100), HasSubstr("ready"));
  const Descriptor client = Descriptor::Connect(SOCK_STREAM, kAccessPort);
  client.Write(Request("INVITE", testing::kClientOffer).ToString());
  EXPECT_EQ(client.ReadMessage().status, 100);
  EXPECT_EQ(client.ReadMessage().Find("Warning"),
            R"(399 sluice "the media gateway is unavailable")");
}

TEST_F(Program, ClosesOnlyTheConnectionThatIsAtFault) {
  ASSERT_THAT(Start("udp"), HasSubstr("ready"));
  const Descriptor good = Descriptor::Connect(SOCK_STREAM, kAccessPort);
  const auto ping = [](const Descriptor& client) {
    client.Write("\r\n\r\n");
    return client.Read(2);
  };
  EXPECT_EQ(ping(good), "\r\n");

  const Descriptor chat = Descriptor::Connect(SOCK_STREAM, kWsPort);
  EXPECT_THAT(Upgrade(chat, "chat"), StartsWith("HTTP/1.1 400"));
  EXPECT_THAT(log_->ReadThrough("\n"), HasSubstr("subprotocol is not sip"));

  const Descriptor unframed = Descriptor::Connect(SOCK_STREAM, kAccessPort);
  unframed.Write(testing::Edit(Request("INVITE").ToString(), "Length: 0", "Length: many"));
  EXPECT_EQ(unframed.ReadMessage().status, 400);
  EXPECT_EQ(unframed.ReadSome(), "");

  const Descriptor second = Descriptor::Connect(SOCK_STREAM, kAccessPort);
  EXPECT_EQ(ping(second), "\r\n");
  const Descriptor third = Descriptor::Connect(SOCK_STREAM, kAccessPort);
  third.Write(Request("OPTIONS").ToString());
  EXPECT_EQ(third.ReadMessage().status, 503);
  EXPECT_EQ(third.ReadSome(), "");
  EXPECT_EQ(ping(good), "\r\n");
}

TEST_F(Program, SaysWhyItCannotStart) {
  EXPECT_THAT(Start("sctp"), HasSubstr("alg.toml:10: core.transport"));
  EXPECT_EQ(ExitCode(), 1);
  const Descriptor taken = Descriptor::Bind(SOCK_STREAM, kWsPort);
  EXPECT_THAT(Start("udp"), HasSubstr("cannot listen on ws"));
  EXPECT_EQ(ExitCode(), 1);
}

}  // namespace
}  // namespace sluice::alg
