#pragma once

#include <memory>

namespace sluice {

// Work that is too slow for a worker, such as a public-key operation.
class Job {
 public:
  virtual ~Job() = default;
  // On another thread. It may touch only what the job owns.
  virtual void Run() = 0;
  // Back on the thread that lent it, in a later pass. At shutdown a job may be destroyed instead.
  virtual void Complete() = 0;
};

class Offload {
 public:
  virtual ~Offload() = default;
  // Never refuses: a lender has one job out at a time, so the lenders' number bounds the queue.
  virtual void Lend(std::unique_ptr<Job> job) = 0;
};

}  // namespace sluice
