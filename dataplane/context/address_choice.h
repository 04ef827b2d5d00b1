#pragma once

#include "absl/status/statusor.h"
#include "dataplane/context/admission.h"
#include "dataplane/net/host.h"

namespace sluice::context {

// The address of its realm that a new termination gets.
absl::StatusOr<net::Interface*> ChooseAddress(const net::Host& host, const TerminationSpec& spec);
// The least used address of the other IP version in the same realm, or null.
net::Interface* OtherVersionOf(const net::Host& host, const net::Interface& interface);

Capacity PortCapacity(const Admission& admission, const net::Interface& interface);

}  // namespace sluice::context
