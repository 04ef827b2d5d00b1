#pragma once

#include <map>
#include <memory>
#include <vector>

#include "dataplane/base/scheduler.h"

namespace sluice::context {

class Stream;

// Keeps released streams, and their ports, until their bearers have closed.
class ClosingStreams {
 public:
  // After this a bearer is reset, whatever it still holds.
  static constexpr Duration kLinger = 30s;

  explicit ClosingStreams(Scheduler& scheduler);
  ~ClosingStreams();

  void Release(const std::shared_ptr<Stream>& stream);
  // The stream is let go once the current call has unwound.
  void OnClosed(const Stream& stream);
  size_t size() const { return entries_.size(); }

 private:
  struct Entry {
    Entry(ClosingStreams& owner, std::shared_ptr<Stream> kept);

    std::shared_ptr<Stream> stream;
    Timer linger;
  };

  void Sweep();

  Scheduler& scheduler_;
  std::vector<const Stream*> closed_;
  Task sweep_;
  // A tree, as a hash table that grows would stall a pass when thousands of calls end at once.
  std::map<const Stream*, Entry> entries_;
};

}  // namespace sluice::context
