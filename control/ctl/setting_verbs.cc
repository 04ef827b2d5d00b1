// What an operator can change while the gateway runs.

#include "control/common/printable.h"
#include "control/ctl/failure.h"
#include "control/ctl/invocation.h"
#include "control/ctl/text.h"
#include "sluice/v1/ops.pb.h"

namespace sluice::ctl {
namespace {

using InForce = v1::UpdateSettingsResponse;

constexpr Seconds kDrainPollPeriod{0.2};

// From the status, which a read-only client may ask for too.
absl::StatusOr<InForce> ReadSettings(const Invocation& call, uint64_t* closing_streams = nullptr) {
  const auto status = call.gateway.Ask<v1::GetStatusResponse>(v1::GetStatusRequest());
  if (!status.ok()) return status.status();
  if (!status->has_settings()) return absl::UnimplementedError("its status has no settings");
  InForce now;
  *now.mutable_settings() = status->settings();
  now.set_contexts(status->contexts());
  if (closing_streams != nullptr) {
    *closing_streams = 0;
    for (const auto& worker : status->workers()) *closing_streams += worker.closing_streams();
  }
  return now;
}

absl::StatusOr<InForce> ChangeSettings(const Invocation& call, const v1::Settings& changes) {
  v1::UpdateSettingsRequest request;
  *request.mutable_settings() = changes;
  return call.gateway.Ask<InForce>(request);
}

absl::StatusOr<InForce> SetDraining(const Invocation& call, bool draining) {
  v1::Settings changes;
  changes.set_draining(draining);
  return ChangeSettings(call, changes);
}

std::string DrainText(const InForce& now) {
  if (!now.settings().draining()) return "Taking new contexts.\n";
  if (now.contexts() == 0) return "Draining: no context is left.\n";
  return "Draining: " + Counted(now.contexts(), "context") + " left.\n";
}

absl::Status Drain(const Invocation& call) {
  absl::StatusOr<InForce> now = SetDraining(call, true);
  if (!now.ok() || !call.Has("--wait")) return call.Print(now, DrainText);
  if (now->contexts() > 0) call.Note("Waiting for " + Counted(now->contexts(), "context") + '.');
  const Seconds deadline = call.pacer.Now() + call.Duration("--wait", 0);
  // A released stream may still be delivering, which a stop would cut short.
  uint64_t closing = 0;
  if (now->contexts() == 0) now = ReadSettings(call, &closing);
  while (now.ok() && now->contexts() + closing > 0 && now->settings().draining() &&
         call.pacer.Now() < deadline &&
         call.pacer.SleepUntil(std::min(deadline, call.pacer.Now() + kDrainPollPeriod))) {
    now = ReadSettings(call, &closing);
  }
  if (!now.ok()) return now.status();
  absl::Status printed = call.Print(now, DrainText);
  if (!now->settings().draining()) {
    return OwnFailure("the gateway no longer drains",
                      "It was resumed or restarted. Drain it again.");
  }
  if (now->contexts() + closing == 0) return printed;
  if (now->contexts() == 0) {
    return OwnFailure(
        "the wait ended with " + Counted(closing, "released stream") + " still closing",
        "It still drains. Wait again.");
  }
  return OwnFailure("the wait ended with " + Counted(now->contexts(), "context") + " left",
                    R"(It still drains. Wait again, or use "sluicectl context release".)");
}

absl::Status Resume(const Invocation& call) {
  return call.Print(SetDraining(call, false), DrainText);
}

std::string LimitsText(const InForce& now) {
  const uint32_t rate = now.settings().max_contexts_per_second();
  Table table({"LIMIT", "VALUE", "IN-USE"});
  table.Add({"contexts", now.settings().max_contexts(), now.contexts()});
  table.Add({"contexts-per-second", rate != 0 ? Table::Cell(rate) : "none", ""});
  return table.ToString() + (now.settings().draining() ? '\n' + DrainText(now) : "");
}

absl::Status ShowLimits(const Invocation& call) {
  return call.Print(ReadSettings(call), LimitsText);
}

absl::Status SetLimits(const Invocation& call) {
  v1::Settings changes;
  if (call.Has("--contexts")) changes.set_max_contexts(call.Integer("--contexts"));
  if (call.Has("--contexts-per-second")) {
    changes.set_max_contexts_per_second(call.Integer("--contexts-per-second"));
  }
  if (changes.ByteSizeLong() == 0) {
    return absl::InvalidArgumentError("give --contexts, --contexts-per-second or both");
  }
  return call.Print(ChangeSettings(call, changes), LimitsText);
}

std::string LevelText(const InForce& now) { return Printable(now.settings().log_level()) + '\n'; }

absl::Status ShowOrSetLogLevel(const Invocation& call) {
  v1::Settings changes;
  changes.set_log_level(call.Text("LEVEL"));
  return call.Print(call.Has("LEVEL") ? ChangeSettings(call, changes) : ReadSettings(call),
                    LevelText);
}

using CertificateList = v1::ReloadCertificatesResponse;

std::string CertificatesText(const CertificateList& list) {
  Table table({"USE", "EXPIRES", "SHA-256"});
  for (const v1::CertificateStatus& certificate : list.certificates()) {
    table.Add({certificate.use(),
               FormatTime(static_cast<std::time_t>(certificate.expires_unix_seconds())),
               certificate.fingerprint()});
  }
  return table.ToString();
}

absl::Status ListCertificates(const Invocation& call) {
  const auto status = call.gateway.Ask<v1::GetStatusResponse>(v1::GetStatusRequest());
  if (!status.ok()) return status.status();
  CertificateList list;
  *list.mutable_certificates() = status->certificates();
  return call.Print(list, CertificatesText(list));
}

absl::Status ReloadCertificates(const Invocation& call) {
  const auto list = call.gateway.Ask<CertificateList>(v1::ReloadCertificatesRequest());
  if (absl::IsInvalidArgument(list.status()) || absl::IsFailedPrecondition(list.status()) ||
      absl::IsNotFound(list.status())) {
    return OwnFailure(
        std::string(list.status().message()),
        "The old certificates stay in use. Mend the gateway's files, and reload again.");
  }
  return call.Print(list, CertificatesText);
}

}  // namespace

std::vector<Command> SettingVerbs() {
  return {
      {.name = "drain",
       .summary = "Refuse new contexts, and let those that exist go on",
       .examples = {"sluicectl drain", "sluicectl drain --wait 600 && systemctl stop sluiced"},
       .parameters = {{"--wait", "SECONDS", "Wait this long for the last context to end, or fail",
                       Kind::kSeconds, 0, 604800}},
       .run = Drain,
       .interruptible = true},
      {.name = "resume",
       .summary = "Take new contexts again after a drain",
       .examples = {"sluicectl resume"},
       .run = Resume},
      {.name = "limit",
       .summary = "Show or change the admission limits",
       .verbs = {{.name = "show",
                  .summary = "Show the admission limits",
                  .examples = {"sluicectl limit show"},
                  .run = ShowLimits},
                 {.name = "set",
                  .summary = "Change the admission limits until the gateway stops",
                  .examples = {"sluicectl limit set --contexts 5000 --contexts-per-second 200"},
                  .parameters = {{"--contexts", "N", "The most contexts; a lower limit ends none",
                                  Kind::kInteger},
                                 {"--contexts-per-second", "N",
                                  "The most new contexts a second, or 0 for no limit",
                                  Kind::kInteger}},
                  .run = SetLimits}}},
      {.name = "log-level",
       .summary = "Show the log level, or change it until the gateway stops",
       .examples = {"sluicectl log-level", "sluicectl log-level debug"},
       .parameters = {{.name = "LEVEL",
                       .help = "The new level",
                       .choices = {"debug", "info", "warning", "error"}}},
       .run = ShowOrSetLogLevel},
      {.name = "certificate",
       .summary = "List or reload the gateway's certificates",
       .verbs = {{.name = "list",
                  .summary = "List the certificates in use, and when they expire",
                  .examples = {"sluicectl certificate list"},
                  .run = ListCertificates},
                 {.name = "reload",
                  .summary = "Read the certificates and keys again, without dropping a call",
                  .examples = {"sluicectl certificate reload"},
                  .run = ReloadCertificates}}},
  };
}

}  // namespace sluice::ctl
