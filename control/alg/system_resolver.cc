#include <netdb.h>

#include <mutex>
#include <thread>
#include <utility>

#include "control/alg/discovery.h"

namespace sluice::alg {
namespace {

Discovery::Addresses AskSystem(const std::string& host) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* list = nullptr;
  if (const int error = getaddrinfo(host.c_str(), nullptr, &hints, &list); error != 0) {
    return absl::UnavailableError(gai_strerror(error));
  }
  std::vector<IpAddress> addresses;
  for (const addrinfo* entry = list; entry != nullptr; entry = entry->ai_next) {
    char text[NI_MAXHOST] = "";
    getnameinfo(entry->ai_addr, entry->ai_addrlen, text, sizeof text, nullptr, 0, NI_NUMERICHOST);
    if (const std::optional<IpAddress> ip = IpAddress::Parse(text)) addresses.push_back(*ip);
  }
  freeaddrinfo(list);
  return addresses;
}

// A lookup cannot be cancelled, so its thread may outlive the one that it reports to.
struct Letterbox {
  std::mutex mutex;
  Poster post;
};

}  // namespace

Discovery::Resolve SystemResolver(Poster post) {
  const auto box = std::make_shared<Letterbox>();
  box->post = std::move(post);
  const std::shared_ptr<void> closer(nullptr, [box](void*) {
    const std::lock_guard lock(box->mutex);
    box->post = nullptr;
  });
  return [box, closer](const std::string& host,
                       std::function<void(const Discovery::Addresses&)> done) {
    std::thread([box, host, done = std::move(done)] {
      const Discovery::Addresses addresses = AskSystem(host);
      const std::lock_guard lock(box->mutex);
      if (box->post) box->post([done, addresses] { done(addresses); });
    }).detach();
  };
}

}  // namespace sluice::alg
