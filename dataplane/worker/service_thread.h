#pragma once

#include <pthread.h>

#include <string>
#include <thread>

#include "dataplane/worker/mailbox.h"

namespace sluice::worker {

// A thread that runs what is posted to it, for work that a worker must not do.
class ServiceThread {
 public:
  // `name` has at most 15 bytes.
  explicit ServiceThread(const std::string& name)
      : thread_([this] {
          while (!stopped_) {
            if (mailbox_.Run(1) == 0) mailbox_.SleepUntil(Time::max());
          }
        }) {
    pthread_setname_np(thread_.native_handle(), name.c_str());
  }
  // Runs what was posted before.
  ~ServiceThread() {
    mailbox_.Post([this] { stopped_ = true; });
    thread_.join();
  }

  Mailbox& mailbox() { return mailbox_; }

 private:
  Mailbox mailbox_;
  bool stopped_ = false;
  std::thread thread_;
};

}  // namespace sluice::worker
