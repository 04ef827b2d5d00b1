#pragma once

#include <future>
#include <memory>
#include <optional>
#include <thread>
#include <type_traits>
#include <vector>

#include "absl/status/status.h"
#include "dataplane/base/offload.h"
#include "dataplane/base/runtime.h"
#include "dataplane/net/host.h"
#include "dataplane/worker/load_meter.h"
#include "dataplane/worker/mailbox.h"
#include "dataplane/worker/port.h"

struct rte_mempool;
struct rte_ring;

namespace sluice::net {
class Pinger;
class Tap;
}  // namespace sluice::net

namespace sluice::worker {

// A thread that polls its queues and runs everything of its contexts to completion.
class Worker {
 public:
  struct Setup {
    size_t index = 0;
    std::optional<int> cpu;
    bool spin = false;
    Duration longest_sleep{};
    net::Plan plan;
    std::vector<Port> ports;
    std::vector<rte_ring*> rings;
    rte_mempool* memory = nullptr;
  };

  explicit Worker(Setup setup);
  // Whatever was built on runtime() and host() must be gone by now.
  ~Worker();

  // Waits for the thread, and tells whether it got its CPU and its place in DPDK.
  absl::Status AwaitStart();

  // Runs `function` on the worker between two bursts, and waits for its result.
  template <typename Function>
  std::invoke_result_t<Function> Call(Function function) {
    std::packaged_task<std::invoke_result_t<Function>()> task(std::move(function));
    auto result = task.get_future();
    mailbox_.Post(std::move(task));
    return result.get();
  }

  // For use on the worker's thread only.
  Runtime& runtime();
  net::Host& host();
  net::Tap& tap();
  net::Pinger& pinger();
  const LoadMeter& load();
  // A thread for handshakes, and another for transcoding, so that neither waits for the other.
  Offload& offload();
  Offload& codec_offload();

 private:
  struct State;

  void Run(const Setup& setup);

  Mailbox mailbox_;
  State* state_ = nullptr;
  absl::Status start_;
  bool stopped_ = false;
  std::thread thread_;
};

}  // namespace sluice::worker
