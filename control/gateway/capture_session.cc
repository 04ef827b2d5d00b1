// OpsService.Capture. The workers fill stores of a fixed size, which the call's own thread fetches.

#include <future>
#include <thread>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "control/gateway/gateway.h"
#include "control/gateway/known_fields.h"
#include "control/gateway/network_ops.h"
#include "dataplane/context/refusal.h"
#include "dataplane/net/tap.h"

namespace sluice::gateway {
namespace {

constexpr uint32_t kDefaultCaptureFrames = 10'000;
constexpr uint32_t kMaxCaptureFrames = 10'000'000;
constexpr uint32_t kDefaultCaptureSeconds = 60;
constexpr uint32_t kMaxCaptureSeconds = 3600;
// After the capture's time, for a slow client to take the rest.
constexpr Duration kCaptureGrace = 10s;
constexpr Duration kCaptureFetchPeriod = 20ms;
// Well within the 4 MiB that a gRPC client takes by default.
constexpr size_t kFramesPerResponse = 256;

absl::Status ReadDropReason(const std::string& name, net::Capture::Filter& filter) {
  filter.dropped_only = !name.empty();
  if (name.empty() || name == "any") return absl::OkStatus();
  const auto found = std::ranges::find(kCounters, name, &CounterInfo::name);
  if (found == kCounters.end() || !name.starts_with("drop_")) {
    return context::Invalid("drop_reason", "is neither \"any\" nor the name of a drop_ counter");
  }
  if (!net::Tap::IsDropReason(found->id)) {
    return context::Invalid("drop_reason", "no received frame raises " + name);
  }
  filter.drop = found->id;
  return absl::OkStatus();
}

absl::StatusOr<net::Capture::Filter> ReadCaptureFilter(
    const v1::CaptureRequest& request, const std::vector<worker::DeviceStatus>& devices) {
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  if (request.max_frames() > kMaxCaptureFrames) {
    return context::Invalid("max_frames", "is above " + std::to_string(kMaxCaptureFrames));
  }
  if (request.max_seconds() > kMaxCaptureSeconds) {
    return context::Invalid("max_seconds", "is above " + std::to_string(kMaxCaptureSeconds));
  }
  const std::chrono::seconds length(request.max_seconds() != 0 ? request.max_seconds()
                                                               : kDefaultCaptureSeconds);
  net::Capture::Filter filter{
      .by_port = request.context_id() != 0,
      .max_frames = request.max_frames() != 0 ? request.max_frames() : kDefaultCaptureFrames,
      .until = worker::Now() + length};
  if (request.snap_length() != 0) filter.snap_length = request.snap_length();
  SLUICE_RETURN_IF_REFUSED(ReadDropReason(request.drop_reason(), filter));
  if (!request.port().empty()) {
    const auto found = std::ranges::find(devices, request.port(), &worker::DeviceStatus::name);
    if (found == devices.end()) return context::NotFound("port", "the gateway has no such port");
    filter.device = found - devices.begin();
  }
  return filter;
}

// Empty if there is no such context.
std::optional<std::vector<net::LocalPort>> PortsOfContext(const context::Engine& engine,
                                                          const net::Plan& plan,
                                                          context::ContextId id) {
  const absl::StatusOr<context::ContextAudit> audit = engine.Audit(id);
  const absl::StatusOr<context::ContextStatus> status = engine.Status(id);
  if (!audit.ok() || !status.ok()) return std::nullopt;
  std::vector<net::LocalPort> ports;
  for (const context::ConnectionPoint& point : audit->terminations) {
    const auto termination = std::ranges::find(status->terminations, point.termination_id,
                                               &context::TerminationStatus::id);
    const net::Link link =
        std::ranges::find(plan.interfaces, termination->realm, &net::InterfacePlan::realm)->link();
    for (const context::LocalStream& stream : point.streams) {
      if (stream.address) ports.push_back({link, *stream.address});
      if (stream.rtcp_address) ports.push_back({link, *stream.rtcp_address});
      if (!stream.ice) continue;
      for (const auto& candidate : stream.ice->candidates) {
        ports.push_back({link, candidate.address});
      }
    }
  }
  return ports;
}

void WriteCapturedFrame(const net::FrameRecord& record, v1::CapturedFrame& frame) {
  frame.set_unix_nanoseconds(record.unix_nanoseconds);
  frame.set_port(record.device);
  frame.set_sent(record.sent);
  frame.set_original_length(record.original_size);
  frame.set_data(record.bytes.data(), record.bytes.size());
  if (record.drop) {
    frame.set_drop_reason(std::string(kCounters[static_cast<size_t>(*record.drop)].name));
  }
}

// One capture, on every worker.
class CaptureSession {
 public:
  CaptureSession(Gateway& gateway, const net::Capture::Filter& filter, context::ContextId context)
      : gateway_(gateway), filter_(filter), context_(context), owner_(gateway.WorkerOf(context)) {}
  CaptureSession(const CaptureSession&) = delete;
  CaptureSession& operator=(const CaptureSession&) = delete;
  // The first worker is entered first and left last, so it alone ever refuses.
  ~CaptureSession() {
    for (; !parts_.empty(); parts_.pop_back()) {
      worker::Worker& worker = WorkerAt(parts_.size() - 1);
      worker.Call([&] { worker.tap().Remove(parts_.back()->capture); });
    }
  }

  absl::Status Start() {
    for (size_t index = 0; index < gateway_.workers(); ++index) {
      net::Capture& capture = parts_.emplace_back(std::make_unique<Part>(filter_))->capture;
      const bool added = gateway_.OnWorker(index, [&](const context::Engine& engine) {
        return WorkerAt(index).tap().Add(capture, index == owner_ ? SourceIn(engine) : nullptr);
      });
      if (added) continue;
      return absl::ResourceExhaustedError(
          absl::StrCat(net::Tap::kMaxCaptures, " captures at a time are the most"));
    }
    if (context_ended_) return context::NotFound("context_id", "there is no such context");
    return absl::OkStatus();
  }

  // By time. The records hold until the next call.
  std::vector<net::FrameRecord> Fetch() {
    std::vector<net::FrameRecord> records;
    std::vector<net::LocalPort> ports;
    missed_ = 0;
    // The other workers learn the ports from the owner. They see only fragments of its flows, and
    // what they fail to hand over.
    for (size_t step = 0; step < parts_.size(); ++step) {
      const size_t index = (owner_ + step) % parts_.size();
      Part& part = *parts_[index];
      part.fetched.Clear();
      WorkerAt(index).Call([&] {
        part.capture.Swap(part.fetched);
        missed_ += part.capture.missed();
        if (index == owner_) {
          ports = part.capture.ports();
        } else {
          part.capture.SetPorts(ports);
        }
      });
      records.insert(records.end(), part.fetched.records().begin(), part.fetched.records().end());
    }
    std::ranges::stable_sort(records, {}, &net::FrameRecord::unix_nanoseconds);
    return records;
  }

  uint64_t missed() const { return missed_; }
  bool over() const { return context_ended_ || worker::Now() >= filter_.until; }

 private:
  struct Part {
    explicit Part(const net::Capture::Filter& filter) : capture(filter) {}

    net::Capture capture;
    net::FrameStore fetched{net::Capture::kStoreFrames, net::Capture::kStoreBytes};
  };

  worker::Worker& WorkerAt(size_t index) const { return *gateway_.dataplane().workers()[index]; }

  net::Tap::PortSource SourceIn(const context::Engine& engine) {
    if (!filter_.by_port) return nullptr;
    return [this, &engine] {
      auto ports = PortsOfContext(engine, gateway_.dataplane().plan(), context_);
      if (!ports) context_ended_ = true;
      return std::move(ports).value_or(std::vector<net::LocalPort>());
    };
  }

  Gateway& gateway_;
  const net::Capture::Filter filter_;
  const context::ContextId context_;
  const size_t owner_;
  // By worker.
  std::vector<std::unique_ptr<Part>> parts_;
  std::atomic<bool> context_ended_ = false;
  uint64_t missed_ = 0;
};

void StreamCapture(CaptureSession& session, size_t frames_left, const CaptureClient& client) {
  v1::CaptureResponse response;
  while (!client.ended()) {
    const bool last = session.over();
    const std::vector<net::FrameRecord> records = session.Fetch();
    std::span rest = std::span(records).first(std::min(records.size(), frames_left));
    frames_left -= rest.size();
    while (!rest.empty() || response.frames_missed() != session.missed()) {
      const size_t count = std::min(rest.size(), kFramesPerResponse);
      response.clear_frames();
      response.set_frames_missed(session.missed());
      for (const auto& record : rest.first(count)) {
        WriteCapturedFrame(record, *response.add_frames());
      }
      rest = rest.subspan(count);
      if (!client.write(response)) return;
    }
    if (last || frames_left == 0) return;
    if (records.size() < kFramesPerResponse) std::this_thread::sleep_for(kCaptureFetchPeriod);
  }
}

}  // namespace

absl::Status Capture(Gateway& gateway, const v1::CaptureRequest& request,
                     const CaptureClient& client) {
  const std::vector<worker::DeviceStatus> devices = gateway.dataplane().Devices();
  const absl::StatusOr<net::Capture::Filter> filter = ReadCaptureFilter(request, devices);
  if (!filter.ok()) return filter.status();
  CaptureSession session(gateway, *filter, request.context_id());
  SLUICE_RETURN_IF_REFUSED(session.Start());

  // A client that has stopped reading would keep its place for ever.
  std::promise<void> finished;
  const std::jthread watchdog([&, finish = finished.get_future()] {
    const Duration patience = filter->until + kCaptureGrace - worker::Now();
    if (finish.wait_for(patience) == std::future_status::timeout) client.cancel();
  });
  const absl::Cleanup dismiss = [&] { finished.set_value(); };

  v1::CaptureResponse first;
  for (const worker::DeviceStatus& device : devices) first.add_ports(device.name);
  if (client.write(first)) StreamCapture(session, filter->max_frames, client);
  return absl::OkStatus();
}

}  // namespace sluice::gateway
