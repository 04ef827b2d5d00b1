#include "control/gateway/link_watch.h"

#include "control/common/log.h"

namespace sluice::gateway {

void LinkWatch::Check() {
  for (const worker::DeviceStatus& device : dataplane_.Devices()) {
    if (!device.link_up) {
      if (down_.insert(device.name).second)
        LogWarning("port " + device.name + ": the link is down");
    } else if (down_.erase(device.name) > 0) {
      worker::Worker& first = *dataplane_.workers().front();
      first.Call([&] { first.host().Announce(); });
      LogInfo("port " + device.name + ": the link is up");
    }
  }
}

}  // namespace sluice::gateway
