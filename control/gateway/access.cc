#include "control/gateway/access.h"

#include <grp.h>

#include <algorithm>
#include <array>

#include "control/common/listen_address.h"

namespace sluice::gateway {
namespace {

constexpr size_t kMaxClientNames = 1000;

// A method that is not named here is for controllers, and so is each new one.
constexpr auto kReadersMethods = std::to_array<std::string_view>({
    "/sluice.v1.OpsService/GetStatus",
    "/sluice.v1.OpsService/ListContexts",
    "/sluice.v1.OpsService/GetContext",
    "/sluice.v1.OpsService/ListNeighbours",
    "/sluice.v1.IqService/WatchEvents",
    "/sluice.v1.IqService/AuditCapacity",
    "/grpc.health.v1.Health/Check",
    "/grpc.health.v1.Health/Watch",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
});

std::optional<gid_t> ReadSocketGroup(const ConfigTable& control) {
  if (!control.Has("group")) return std::nullopt;
  const std::string name = control.String("group", "sluice");
  group entry{};
  group* found = nullptr;
  std::vector<char> members(1 << 20);
  getgrnam_r(name.c_str(), &entry, members.data(), members.size(), &found);
  if (found != nullptr) return entry.gr_gid;
  control.Fail("group", "is no group of this host", "make it with groupadd, or leave it out");
  return std::nullopt;
}

std::vector<std::string> ReadClientNames(const ConfigTable& control, std::string_view key) {
  std::vector<std::string> names = control.Strings(key, "alg.example.net");
  if (names.size() > kMaxClientNames) control.Fail(key, "has too many", "list at most 1000");
  for (const std::string& name : names) {
    if (name.empty() || name.find('*') != std::string::npos) {
      control.Fail(key, "has a name that is empty or a pattern", "write each name in full");
    }
  }
  return names;
}

}  // namespace

bool Client::MayCall(std::string_view method) const {
  return role == ClientRole::kController ||
         (role == ClientRole::kReader && std::ranges::count(kReadersMethods, method) > 0);
}

std::string Client::Denial() const {
  return Label() + (role == ClientRole::kReader
                        ? " is read-only"
                        : " is in neither control.controllers nor control.readers");
}

Client Access::Identify(const std::vector<std::string>& names) const {
  if (const auto name = std::ranges::find_first_of(names, controllers); name != names.end()) {
    return {*name, ClientRole::kController};
  }
  if (const auto name = std::ranges::find_first_of(names, readers); name != names.end()) {
    return {*name, ClientRole::kReader};
  }
  return {names.empty() ? "" : names.front()};
}

Access ReadAccess(const ConfigTable& control) {
  Access access{.group = ReadSocketGroup(control),
                .listen = control.String("listen", "192.0.2.10:50051", ""),
                .controllers = ReadClientNames(control, "controllers"),
                .readers = ReadClientNames(control, "readers")};
  const auto path = [&](std::string_view key, std::string_view example) {
    std::string value = control.String(key, example, "");
    if (value.empty() && !access.listen.empty()) {
      control.Fail(key, "is missing", "listen needs mutual TLS, so give ca, certificate and key");
    }
    return value;
  };
  const RpcTls files{.ca = path("ca", "/etc/sluice/ca.pem"),
                     .certificate = path("certificate", "/etc/sluice/gateway.pem"),
                     .key = path("key", "/etc/sluice/gateway.key")};
  if (access.listen.empty()) return {.group = access.group};

  if (!ParseListenAddress(access.listen)) {
    control.Fail("listen", "is not an IP address with a port",
                 R"(write it as "192.0.2.10:50051" or "[2001:db8::10]:50051")");
  }
  if (access.controllers.empty() && access.readers.empty()) {
    control.Fail("controllers", "is missing, and so is readers",
                 "list the names in the clients' certificates");
  }
  if (const auto name = std::ranges::find_first_of(access.readers, access.controllers);
      name != access.readers.end()) {
    control.Fail("readers", *name + " is a controller too", "put each name in one list");
  }
  if (absl::StatusOr<RpcPem> pem = LoadRpcPem(files); pem.ok()) {
    access.pem = *std::move(pem);
  } else {
    control.Fail("certificate", std::string(pem.status().message()),
                 "give the clients' CA, our certificate and its key as PEM files");
  }
  return access;
}

}  // namespace sluice::gateway
