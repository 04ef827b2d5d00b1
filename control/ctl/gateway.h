#pragma once

#include <google/protobuf/message.h>

#include <functional>

#include "absl/status/statusor.h"

namespace sluice::ctl {

// The gateway's API without gRPC's headers. A failure keeps its gRPC status code.
class Gateway {
 public:
  using Message = google::protobuf::Message;

  virtual ~Gateway() = default;

  // Calls the method that takes `request`. Each reply is read into `response`, and then
  // `on_response` says whether to go on. Stopping so, or by an interrupt, gives OK.
  virtual absl::Status Call(const Message& request, Message& response,
                            const std::function<bool()>& on_response) = 0;

  // For a method with one reply. Cancelled if the user interrupts first.
  template <typename Response>
  absl::StatusOr<Response> Ask(const Message& request) {
    Response response;
    bool answered = false;
    absl::Status status = Call(request, response, [&] { return answered = true; });
    if (!status.ok()) return status;
    if (!answered) return absl::CancelledError("interrupted before the answer");
    return response;
  }
};

}  // namespace sluice::ctl
