#pragma once

#include <functional>
#include <vector>

#include "dataplane/base/runtime.h"
#include "dataplane/net/capture.h"

namespace sluice::net {

// Shows one worker's frames to the captures that run. A received frame's drop reason is the counter
// that rises while it is handled, so no protocol needs to know of captures.
class Tap {
 public:
  static constexpr size_t kMaxCaptures = 4;
  using PortSource = std::function<std::vector<LocalPort>()>;

  explicit Tap(Runtime& runtime) : runtime_(runtime) {}

  // Whether a counter can be a received frame's drop reason.
  static bool IsDropReason(Counter counter);

  bool active() const { return !clients_.empty(); }
  // False if too many run. `ports`, if given, tells the capture's ports as they are at the moment.
  bool Add(Capture& capture, PortSource ports = nullptr);
  void Remove(const Capture& capture);
  // After commands, which may have opened or closed ports.
  void FollowPorts();

  // Copies the frame, as the layers above change it in place.
  void BeforeReceive(size_t device, ByteView frame, uint64_t unix_nanoseconds);
  // Is left out for a frame that went on to another worker.
  void AfterReceive();
  void OnSent(size_t device, ByteView frame, uint64_t unix_nanoseconds);

 private:
  struct Client {
    Capture* capture;
    PortSource ports;
  };

  Runtime& runtime_;
  std::vector<Client> clients_;
  // Of the frame that is being received.
  std::vector<Capture*> interested_;
  FrameRecord record_;
  Bytes copy_;
  Counters before_;
  std::vector<Counter> drops_;
};

}  // namespace sluice::net
