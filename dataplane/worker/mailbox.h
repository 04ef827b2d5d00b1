#pragma once

#include <semaphore.h>

#include <atomic>
#include <memory>
#include <utility>

#include "dataplane/base/clock.h"

namespace sluice::worker {

// By the monotonic clock.
inline Time Now() {
  return Time(
      std::chrono::duration_cast<Duration>(std::chrono::steady_clock::now().time_since_epoch()));
}

// Carries closures from any thread to one, in order and without a lock. Its users bound it: each
// has a limited number of letters under way.
class Mailbox {
 public:
  Mailbox();
  Mailbox(const Mailbox&) = delete;
  Mailbox& operator=(const Mailbox&) = delete;
  // Letters that are left are destroyed unread.
  ~Mailbox();

  // Makes a system call only if the reader is asleep.
  template <typename Closure>
  void Post(Closure closure) {
    struct Holder final : Letter {
      explicit Holder(Closure held) : closure(std::move(held)) {}
      void Run() override { closure(); }
      Closure closure;
    };
    Push(std::make_unique<Holder>(std::move(closure)));
  }

  // These are the reader's. Run returns how many letters it ran.
  size_t Run(size_t limit) {
    if (unread_ == nullptr && posted_.load(std::memory_order_relaxed) == nullptr) return 0;
    return RunSlowly(limit);
  }
  // Returns early when a letter comes.
  void SleepUntil(Time limit);

 private:
  struct Letter {
    virtual ~Letter() = default;
    virtual void Run() = 0;
    Letter* next = nullptr;
  };

  void Push(std::unique_ptr<Letter> letter);
  std::unique_ptr<Letter> Pop();
  size_t RunSlowly(size_t limit);

  // Oldest first.
  Letter* unread_ = nullptr;
  // Newest first.
  std::atomic<Letter*> posted_ = nullptr;
  std::atomic<bool> asleep_ = false;
  sem_t wake_{};
};

}  // namespace sluice::worker
