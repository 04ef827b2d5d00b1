#include "control/ctl/pacer.h"

#include <algorithm>
#include <atomic>
#include <csignal>
#include <thread>

namespace sluice::ctl {
namespace {

std::atomic<bool> interrupt_seen = false;

}  // namespace

Seconds SystemPacer::Now() { return std::chrono::steady_clock::now().time_since_epoch(); }

bool SystemPacer::SleepUntil(Seconds moment) {
  // In slices, as the signal may go to one of gRPC's threads.
  while (!Interrupted() && Now() < moment) {
    std::this_thread::sleep_for(std::min<Seconds>(moment - Now(), kInterruptLatency));
  }
  return !Interrupted();
}

void CatchInterrupts() {
  struct sigaction action = {};
  action.sa_handler = [](int) { interrupt_seen = true; };
  action.sa_flags = SA_RESTART | SA_RESETHAND;
  for (const int number : {SIGINT, SIGTERM}) sigaction(number, &action, nullptr);
}

bool Interrupted() { return interrupt_seen; }

}  // namespace sluice::ctl
