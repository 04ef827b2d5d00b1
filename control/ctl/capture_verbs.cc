#include <fcntl.h>
#include <google/protobuf/struct.pb.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "control/ctl/contexts.h"
#include "control/ctl/failure.h"
#include "control/ctl/pcapng.h"
#include "control/ctl/text.h"

namespace sluice::ctl {
namespace {

absl::Status TerminalRefusal() {
  return OwnFailure("a capture is not written to a terminal",
                    R"(Give --output a file, or add "| tshark -r -".)",
                    absl::StatusCode::kInvalidArgument);
}

// Standard output, or a file that is opened at the first write, so that a refused capture leaves an
// older one alone.
class CaptureOutput {
 public:
  explicit CaptureOutput(const Invocation& call) : call_(call), path_(call.Text("--output")) {}
  CaptureOutput(const CaptureOutput&) = delete;
  ~CaptureOutput() {
    if (file_ >= 0) close(file_);
  }

  bool is_standard() const { return path_ == "-"; }

  absl::Status Write(const std::string& blocks) {
    if (is_standard()) return call_.Write(blocks);
    if (file_ < 0) {
      if (!Open()) return Trouble();
      if (isatty(file_) != 0) return TerminalRefusal();
    }
    for (size_t done = 0; done < blocks.size();) {
      const ssize_t written = write(file_, blocks.data() + done, blocks.size() - done);
      if (written < 0) return Trouble();
      done += written;
    }
    return absl::OkStatus();
  }

 private:
  // It will hold what people say, so it is for its owner alone, even if it was there before.
  bool Open() {
    constexpr mode_t kOwnerOnly = 0600;
    file_ = open(path_.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY, kOwnerOnly);
    struct stat about = {};
    if (file_ < 0 || fstat(file_, &about) != 0) return false;
    return !S_ISREG(about.st_mode) || (fchmod(file_, kOwnerOnly) == 0 && ftruncate(file_, 0) == 0);
  }

  absl::Status Trouble() const {
    const std::string cause = std::strerror(errno);
    return OwnFailure("cannot write " + path_ + ": " + cause, "Check the path of --output.");
  }

  const Invocation& call_;
  std::string path_;
  int file_ = -1;
};

absl::StatusOr<v1::CaptureRequest> CaptureRequestOf(const Invocation& call) {
  v1::CaptureRequest request;
  if (call.Has("--context")) {
    const auto context = FindOneContext(call, "--context");
    if (!context.ok()) return context.status();
    request.set_context_id(context->context_id());
  }
  const std::string drop = call.Text("--drop");
  const bool complete = drop.empty() || drop == "any" || drop.starts_with("drop_");
  request.set_drop_reason(complete ? drop : "drop_" + drop);
  request.set_port(call.Text("--port"));
  request.set_max_frames(call.Integer("--count"));
  request.set_max_seconds(call.Integer("--seconds"));
  request.set_snap_length(call.Integer("--snap-length"));
  return request;
}

std::string HeaderBlocks(const v1::CaptureResponse& first, uint32_t snap_length) {
  std::string blocks = pcapng::SectionHeader("sluicectl " SLUICE_VERSION);
  for (const std::string& port : first.ports()) {
    blocks += pcapng::InterfaceDescription(port, snap_length);
  }
  return blocks;
}

std::string FrameBlocks(const v1::CaptureResponse& response) {
  std::string blocks;
  for (const v1::CapturedFrame& frame : response.frames()) {
    blocks += pcapng::EnhancedPacket({.interface = frame.port(),
                                      .unix_nanoseconds = frame.unix_nanoseconds(),
                                      .outbound = frame.sent(),
                                      .original_length = frame.original_length(),
                                      .data = frame.data(),
                                      .comment = frame.drop_reason()});
  }
  return blocks;
}

absl::Status ReportCapture(const Invocation& call, std::ostream& out, uint64_t frames,
                           uint64_t missed) {
  if (!call.json()) {
    call.Note(absl::StrCat("Captured ", Counted(frames, "frame"), ", and missed ", missed, "."));
    return absl::OkStatus();
  }
  google::protobuf::Struct summary;
  (*summary.mutable_fields())["frames"].set_string_value(std::to_string(frames));
  (*summary.mutable_fields())["frames_missed"].set_string_value(std::to_string(missed));
  const auto json = ToJson(summary, JsonLayout::kOneLine);
  if (json.ok()) out << *json;
  return json.status();
}

absl::Status Capture(const Invocation& call) {
  CaptureOutput output(call);
  if (output.is_standard() && call.out_is_terminal) return TerminalRefusal();
  const auto request = CaptureRequestOf(call);
  if (!request.ok()) return request.status();

  v1::CaptureResponse response;
  absl::Status status;
  bool started = false;
  uint64_t frames = 0;
  uint64_t missed = 0;
  const absl::Status ended = call.gateway.Call(*request, response, [&] {
    status = output.Write((started ? "" : HeaderBlocks(response, request->snap_length())) +
                          FrameBlocks(response));
    if (!status.ok()) return false;
    if (!std::exchange(started, true)) call.Note("Capturing. Ctrl-C ends it.");
    frames += response.frames_size();
    missed = std::max(missed, response.frames_missed());
    return true;
  });
  status.Update(ended);
  if (!started) return status.ok() ? absl::CancelledError("the capture had not begun") : status;
  status.Update(ReportCapture(call, output.is_standard() ? call.err : call.out, frames, missed));
  return status;
}

}  // namespace

std::vector<Command> CaptureVerbs() {
  return {
      {.name = "capture",
       .summary = "Write the frames that match every filter given, as pcapng",
       .examples = {"sluicectl capture --context 42 --seconds 10 --output call.pcapng",
                    "sluicectl capture --drop any --output - | tshark -r -"},
       .parameters = {{.name = "--output",
                       .placeholder = "FILE",
                       .help = "A file, which gets mode 0600, or - for standard output",
                       .kind = Kind::kFile,
                       .required = true},
                      {"--context", "ID", "Only those of this context, by id or Call-ID"},
                      CallIdFlag(),
                      {"--drop", "REASON", "Only those that raised this drop counter, or \"any\""},
                      {"--port", "NAME", "Only those of this port"},
                      {"--count", "N", "Stop after this many frames (default 10000)",
                       Kind::kInteger, 1},
                      {"--seconds", "N", "Stop after this long (default 60)", Kind::kInteger, 1},
                      {"--snap-length", "BYTES", "Keep only the start of each frame",
                       Kind::kInteger, 1, 65535}},
       .run = Capture,
       .interruptible = true}};
}

}  // namespace sluice::ctl
