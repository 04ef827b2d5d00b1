#pragma once

#include <string>
#include <vector>

#include "dataplane/context/diagnosis.h"
#include "dataplane/context/report.h"

namespace sluice::context {

// A stream as it was when it left its context.
struct StreamRecord {
  TerminationId termination_id = 0;
  std::string realm;
  // Without its layers.
  StreamStatus status;
  // Empty unless one of its layers had failed.
  std::string failure;
};

// What is left of a context. It is a copy, safe on any thread.
struct CallRecord {
  // Enough for two full terminations.
  static constexpr size_t kMaxStreams = 128;

  // Without its terminations.
  ContextStatus context;
  // The latest that a release gave.
  std::string cause;
  // From just before its terminations began to leave.
  Diagnosis diagnosis;
  // In the order in which they left. The earliest make room.
  std::vector<StreamRecord> streams;
  size_t streams_omitted = 0;
};

}  // namespace sluice::context
