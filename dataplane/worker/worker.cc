#include "dataplane/worker/worker.h"

#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_pause.h>
#include <sched.h>

#include "dataplane/crypto/aes_gcm.h"
#include "dataplane/crypto/random.h"
#include "dataplane/net/pinger.h"
#include "dataplane/worker/eal.h"
#include "dataplane/worker/idle_pacer.h"
#include "dataplane/worker/queues.h"
#include "dataplane/worker/service_thread.h"

namespace sluice::worker {
namespace {

// Few enough that a storm of commands or handshakes does not hold packets up.
constexpr size_t kLettersPerPass = 4;
constexpr int kAnnouncements = 5;

absl::Status PinTo(int cpu) {
  cpu_set_t cpus;
  CPU_ZERO(&cpus);
  CPU_SET(cpu, &cpus);
  if (sched_setaffinity(0, sizeof cpus, &cpus) == 0) return absl::OkStatus();
  return DpdkError("a worker cannot run on CPU " + std::to_string(cpu) +
                       "; list in workers.cpus only CPUs that our cpuset allows",
                   errno);
}

class OffloadThread final : public Offload {
 public:
  OffloadThread(const std::string& name, Mailbox& home) : home_(home), thread_(name) {}
  ~OffloadThread() override { stopping_ = true; }

  void Lend(std::unique_ptr<Job> job) override {
    thread_.mailbox().Post([this, job = std::move(job)]() mutable {
      if (!stopping_) job->Run();
      home_.Post([this, job = std::move(job)] {
        if (!stopping_) job->Complete();
      });
    });
  }

 private:
  Mailbox& home_;
  std::atomic<bool> stopping_ = false;
  ServiceThread thread_;
};

}  // namespace

struct Worker::State {
  State(const Setup& setup, Mailbox& mailbox)
      : scheduler(Now()),
        load(scheduler.now()),
        pool(*setup.memory, counters),
        queues(setup.index, setup.ports, setup.rings, pool, counters, tap),
        host(runtime, queues, setup.plan, setup.index),
        pinger(runtime, host),
        crypto("crypto-" + std::to_string(setup.index), mailbox),
        codecs("codec-" + std::to_string(setup.index), mailbox) {}

  Scheduler scheduler;
  LoadMeter load;
  Counters counters;
  crypto::SecureRandom random;
  MbufPool pool;
  Runtime runtime{scheduler, pool, counters, random};
  net::Tap tap{runtime};
  Queues queues;
  net::Host host;
  net::Pinger pinger;
  OffloadThread crypto;
  OffloadThread codecs;
};

Worker::Worker(Setup setup) : thread_([this, setup = std::move(setup)] { Run(setup); }) {}

Worker::~Worker() {
  mailbox_.Post([this] { stopped_ = true; });
  thread_.join();
}

absl::Status Worker::AwaitStart() {
  return Call([this] { return start_; });
}

Runtime& Worker::runtime() { return state_->runtime; }
net::Host& Worker::host() { return state_->host; }
net::Tap& Worker::tap() { return state_->tap; }
net::Pinger& Worker::pinger() { return state_->pinger; }
const LoadMeter& Worker::load() { return state_->load; }
Offload& Worker::offload() { return state_->crypto; }
Offload& Worker::codec_offload() { return state_->codecs; }

void Worker::Run(const Setup& setup) {
  pthread_setname_np(pthread_self(), ("worker-" + std::to_string(setup.index)).c_str());
  // Without an lcore id a thread would bypass the pool's cache.
  if (rte_thread_register() != 0) {
    start_ = DpdkError("DPDK cannot register worker " + std::to_string(setup.index), rte_errno);
  }
  // The first worker is the only busy user of the shared library.
  std::optional<crypto::PrivateGcmLibrary> gcm_library;
  if (setup.index > 0) gcm_library.emplace();
  {
    State state(setup, mailbox_);
    state_ = &state;
    // Only now, so that the other threads have not inherited the worker's CPU.
    if (setup.cpu) start_.Update(PinTo(*setup.cpu));
    // A NIC's link may take seconds to come up.
    int announcements = 0;
    Timer announce(state.scheduler, [&] {
      state.host.Announce();
      if (++announcements < kAnnouncements) announce.Start(2s);
    });
    if (setup.index == 0) announce.Start(0s);

    IdlePacer pacer(setup.longest_sleep);
    for (Time now = Now(); !stopped_;) {
      state.scheduler.AdvanceTo(now);
      const size_t frames = state.queues.Poll(state.host);
      const size_t letters = mailbox_.Run(kLettersPerPass);
      if (letters > 0) state.tap.FollowPorts();
      state.scheduler.RunTasks();
      state.queues.Flush();
      const Time began = std::exchange(now, Now());
      state.load.OnPass(began, now, frames + letters > 0);
      pacer.OnFrames(frames);
      if (frames >= Queues::kBurst || letters > 0) continue;
      if (!setup.spin) {
        mailbox_.SleepUntil(pacer.NextWake(now));
        now = Now();
      } else if (frames == 0) {
        rte_pause();
      }
    }
  }
  rte_thread_unregister();
}

}  // namespace sluice::worker
