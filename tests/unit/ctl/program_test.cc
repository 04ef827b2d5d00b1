// Runs the real program against a gRPC server on a socket of the test's own.

#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server_builder.h>
#include <gtest/gtest.h>
#include <sys/wait.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <future>

#include "sluice/v1/ops.grpc.pb.h"

namespace sluice::ctl {
namespace {

// Has no ListNeighbours, and keeps a request for context 2 waiting.
class Ops final : public v1::OpsService::Service {
 public:
  grpc::Status GetStatus(grpc::ServerContext*, const v1::GetStatusRequest*,
                         v1::GetStatusResponse* response) override {
    response->set_version("9.9");
    return grpc::Status::OK;
  }
  grpc::Status GetContext(grpc::ServerContext*, const v1::GetContextRequest* request,
                          v1::GetContextResponse* response) override {
    if (request->context_id() == 2) released_.wait();
    if (request->context_id() == 4) return grpc::Status::CANCELLED;
    if (request->context_id() != 1) return {grpc::NOT_FOUND, "no such context"};
    response->mutable_context()->set_call_id("call");
    return grpc::Status::OK;
  }
  grpc::Status ListContexts(grpc::ServerContext*, const v1::ListContextsRequest*,
                            v1::ListContextsResponse*) override {
    return grpc::Status::OK;
  }
  grpc::Status ReleaseContext(grpc::ServerContext*, const v1::ReleaseContextRequest*,
                              v1::ReleaseContextResponse*) override {
    return {grpc::PERMISSION_DENIED, "read-only"};
  }
  void Release() { release_.set_value(); }

 private:
  std::promise<void> release_;
  std::shared_future<void> released_ = release_.get_future();
};

std::pair<int, std::string> Shell(const std::string& command) {
  FILE* pipe = popen(command.c_str(), "r");
  if (pipe == nullptr) return {-1, "no shell"};
  std::string output;
  for (int c = fgetc(pipe); c != EOF; c = fgetc(pipe)) output += static_cast<char>(c);
  const int status = pclose(pipe);
  return {WIFEXITED(status) ? WEXITSTATUS(status) : -1, output};
}

TEST(Program, ParsesItsCommandLineAndExitsHonestly) {
  std::string directory = std::filesystem::temp_directory_path() / "sluicectl-XXXXXX";
  ASSERT_NE(mkdtemp(directory.data()), nullptr);
  Ops ops;
  int port = 0;
  const auto server =
      grpc::ServerBuilder()
          .AddListeningPort("unix:" + directory + "/ops.sock", grpc::InsecureServerCredentials())
          .AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port)
          .RegisterService(&ops)
          .BuildAndStart();
  ASSERT_NE(server, nullptr);

  const struct {
    std::string arguments;
    int exit_code;
    std::string in_output;
  } cases[] = {
      {"status", 0, "Version:   9.9"},
      {"--json status", 0, R"("version": "9.9")"},
      {"context show 1 --json", 0, R"("call_id": "call")"},
      {R"(context --json show 1 --gateway "$PWD/ops.sock")", 0, R"("call_id": "call")"},
      {"--gateway unix:ops.sock status", 0, "9.9"},
      {"--version", 0, "sluicectl " SLUICE_VERSION},
      {"--help", 0, "Exit codes:"},
      {"context show --help", 0, "sluicectl context show 42"},
      {"ports --json", 0, R"({"ports": [)"},
      {"manual", 0, R"(.SS context show \fIID\fR)"},
      {"status >/dev/full", 1, "cannot write the output"},
      {"neighbor list", 1, "does not know this request"},
      {"", 2, "status stats top port realm neighbour ping context"},
      {"context", 2, "list show"},
      {"statistics", 2, "statistics"},
      {"context list status", 2, "status"},
      {"context show", 2, "ID is required"},
      {"capture", 2, "--output is required"},
      {"top --count -1", 2, "--count must be a whole number from 1 to 4294967295"},
      {"log-level loud", 2, "debug, info"},
      {"status --tls-ca absent.pem --gateway 127.0.0.1:" + std::to_string(port), 2, "absent.pem"},
      {"status --timeout 0", 2, "--timeout"},
      {"status --timeout nan", 2, "--timeout"},
      {"status --gateway ''", 2, "--gateway"},
      {"status --gateway absent.sock", 3, "cannot reach the gateway at unix:absent.sock"},
      {"context show 2 --timeout 0.2", 3, "did not answer in time"},
      {"context show 4", 3, "it is stopping"},
      {"context show 3", 4, R"(no context has the id or Call-ID "3")"},
      {"context show status", 4, R"(no context has the Call-ID "status")"},
      {"context show -- -x", 4, R"("-x")"},
      {"context release 1", 5, "read-only"},
  };
  for (const auto& c : cases) {
    const auto [exit_code, output] = Shell(
        "cd '" + directory + "' && SLUICE_GATEWAY=ops.sock '" SLUICECTL "' 2>&1 " + c.arguments);
    EXPECT_EQ(exit_code, c.exit_code) << c.arguments << ": " << output;
    EXPECT_NE(output.find(c.in_output), std::string::npos) << c.arguments << ": " << output;
  }
  ops.Release();
  server->Shutdown();
  std::filesystem::remove_all(directory);
}

}  // namespace
}  // namespace sluice::ctl
