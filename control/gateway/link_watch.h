#pragma once

#include <set>
#include <string>

#include "dataplane/worker/dataplane.h"

namespace sluice::gateway {

// Logs each port that loses or regains its link. It then announces our addresses again, since a
// switch forgets what was behind a link that went down.
class LinkWatch {
 public:
  explicit LinkWatch(const worker::Dataplane& dataplane) : dataplane_(dataplane) {}

  void Check();

 private:
  const worker::Dataplane& dataplane_;
  std::set<std::string> down_;
};

}  // namespace sluice::gateway
