#pragma once

#include <functional>
#include <string>
#include <vector>

#include "dataplane/net/host.h"

namespace sluice::net {

// One worker's part in echo requests. One worker sends, and all listen, as the device may give the
// answer to any.
class Pinger {
 public:
  static constexpr size_t kMaxPayload = 2000;
  static constexpr size_t kMaxUnderWay = 16;

  struct Echo {
    // An index into the plan's interfaces.
    size_t interface = 0;
    IpAddress destination;
    size_t payload_size = 0;
    // The identifier and the sequence number.
    uint32_t token = 0;
  };
  // Gets an empty text for a reply, and otherwise what a router has reported.
  using OnAnswer = std::function<void(std::string problem)>;

  Pinger(Runtime& runtime, Host& host);
  Pinger(const Pinger&) = delete;
  Pinger& operator=(const Pinger&) = delete;
  ~Pinger();

  // False if too many are under way. `on_answer` is called at most once.
  bool Expect(const Echo& echo, OnAnswer on_answer);
  void Forget(const Echo& echo);

  // Empty if it can be sent.
  std::string WhyUnroutable(const Echo& echo) const;
  void Send(const Echo& echo);
  // For the worker that has sent it.
  std::string WhyUnanswered(const Echo& echo) const;

 private:
  struct Expected {
    Echo echo;
    OnAnswer on_answer;
  };

  Interface& InterfaceOf(const Echo& echo) const { return *host_.interfaces()[echo.interface]; }
  bool OnIcmp(const Interface& interface, const IpHeader& ip, ByteView message);

  Runtime& runtime_;
  Host& host_;
  std::vector<Expected> expected_;
};

}  // namespace sluice::net
