#pragma once

#include <chrono>

namespace sluice {

using Duration = std::chrono::microseconds;

// Has no now(): the data plane is told the time, by a worker or by a simulation.
struct GivenClock {
  using duration = Duration;
};
using Time = std::chrono::time_point<GivenClock, Duration>;

using namespace std::chrono_literals;

}  // namespace sluice
