#pragma once

#include <chrono>

namespace sluice::ctl {

using Seconds = std::chrono::duration<double>;

// Time, for the verbs that repeat or wait.
class Pacer {
 public:
  virtual ~Pacer() = default;

  // Since some fixed moment.
  virtual Seconds Now() = 0;
  // False, and perhaps early, if the user has interrupted.
  virtual bool SleepUntil(Seconds moment) = 0;
};

class SystemPacer final : public Pacer {
 public:
  Seconds Now() override;
  bool SleepUntil(Seconds moment) override;
};

// The longest that an interrupt goes unnoticed.
inline constexpr std::chrono::milliseconds kInterruptLatency{50};

// From now on the first SIGINT or SIGTERM only makes Interrupted() true. A second ends the process.
void CatchInterrupts();
bool Interrupted();

}  // namespace sluice::ctl
