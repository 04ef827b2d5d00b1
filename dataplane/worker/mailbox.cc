#include "dataplane/worker/mailbox.h"

#include <ctime>

namespace sluice::worker {

Mailbox::Mailbox() { sem_init(&wake_, 0, 0); }

Mailbox::~Mailbox() {
  while (Pop() != nullptr) {
  }
  sem_destroy(&wake_);
}

void Mailbox::Push(std::unique_ptr<Letter> letter) {
  Letter* newest = letter.release();
  newest->next = posted_.load(std::memory_order_relaxed);
  while (!posted_.compare_exchange_weak(newest->next, newest)) {
  }
  if (asleep_.exchange(false)) sem_post(&wake_);
}

std::unique_ptr<Mailbox::Letter> Mailbox::Pop() {
  if (unread_ == nullptr) {
    for (Letter* letter = posted_.exchange(nullptr); letter != nullptr;) {
      Letter* older = std::exchange(letter->next, unread_);
      unread_ = std::exchange(letter, older);
    }
  }
  if (unread_ == nullptr) return nullptr;
  return std::unique_ptr<Letter>(std::exchange(unread_, unread_->next));
}

size_t Mailbox::RunSlowly(size_t limit) {
  size_t count = 0;
  for (; count < limit; ++count) {
    const std::unique_ptr<Letter> letter = Pop();
    if (letter == nullptr) break;
    letter->Run();
  }
  return count;
}

void Mailbox::SleepUntil(Time limit) {
  asleep_.store(true);
  if (unread_ == nullptr && posted_.load() == nullptr) {
    const Duration time = limit.time_since_epoch();
    const timespec until{.tv_sec = time / 1s, .tv_nsec = time % 1s / 1ns};
    sem_clockwait(&wake_, CLOCK_MONOTONIC, &until);
  }
  asleep_.store(false);
}

}  // namespace sluice::worker
