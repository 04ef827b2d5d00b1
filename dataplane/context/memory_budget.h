#pragma once

#include <cstddef>
#include <functional>
#include <string_view>
#include <vector>

#include "dataplane/base/scheduler.h"

namespace sluice::context {

// Bounds the data that one worker's TCP connections and SCTP associations hold together. Each is
// bounded by itself, but thousands of slow readers would not be. It asks them in turn, so that a
// packet pays nothing for it.
class MemoryBudget {
 public:
  // Less than this is no reason to end a stream.
  static constexpr size_t kHarmless = size_t{16} * 1024;
  static constexpr Duration kMaxStall = 30s;
  static constexpr std::string_view kCause =
      "the gateway's memory budget ran out, and this stream held much of it";

  // One stream's part.
  class Share {
   public:
    // `end` fails the stream's bearer, and destroys no stream.
    Share(MemoryBudget& budget, std::function<size_t()> measure, std::function<void()> end);
    Share(const Share&) = delete;
    Share& operator=(const Share&) = delete;
    ~Share();

    // Such a one is ended only over the budget, and when no other can be.
    void set_favoured(bool favoured) { favoured_ = favoured; }

   private:
    friend class MemoryBudget;

    MemoryBudget& budget_;
    size_t index_;
    size_t bytes_ = 0;
    Time changed_at_;
    bool ended_ = false;
    bool favoured_ = false;
    std::function<size_t()> measure_;
    std::function<void()> end_;
  };

  MemoryBudget(Scheduler& scheduler, size_t total);

  size_t used() const { return used_; }
  // The last quarter is for the streams that exist.
  bool tight() const { return used_ > total_ / 4 * 3; }

 private:
  void VisitSome();
  void Visit(Share& share);
  void Measure(Share& share);

  Scheduler& scheduler_;
  const size_t total_;
  size_t used_ = 0;
  std::vector<Share*> shares_;
  size_t next_ = 0;
  // Of the ordinary shares that can still be ended.
  size_t largest_of_this_round_ = 0;
  size_t largest_of_last_round_ = 0;
  Timer timer_;
};

}  // namespace sluice::context
