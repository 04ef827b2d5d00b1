#pragma once

#include "control/gateway/settings.h"
#include "dataplane/context/diagnosis.h"
#include "dataplane/context/report.h"
#include "sluice/v1/ops.pb.h"

// From the data plane's reports to the API's messages.
namespace sluice::gateway {

void Write(const context::ConnectionPoint& point, v1::ConnectionPoint& message);
void Write(const context::Event& event, v1::Event& message);
void Write(const context::ContextAudit& audit, v1::ContextAudit& message);
void Write(const context::ContextStatus& status, v1::ContextStatus& message);
void Write(const context::Diagnosis& diagnosis, v1::Diagnosis& message);
void Write(const Settings& settings, v1::Settings& message);

}  // namespace sluice::gateway
