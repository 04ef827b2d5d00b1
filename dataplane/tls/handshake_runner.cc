#include "dataplane/tls/handshake_runner.h"

#include <utility>

namespace sluice::tls {

class HandshakeRunner::StepJob final : public Job {
 public:
  StepJob(HandshakeRunner& runner, std::vector<Bytes> records)
      : runner_(runner.self_),
        identity_(runner.identity_),
        role_(runner.role_),
        with_srtp_(runner.with_srtp_),
        handshake_(std::move(runner.handshake_)),
        records_(std::move(records)) {}

  void Run() override {
    Handshake::Progress& progress = step_.progress;
    if (!handshake_) handshake_ = identity_->library(with_srtp_).NewHandshake(role_);
    if (!handshake_) {
      progress.failure = "out of memory";
      return;
    }
    progress = handshake_->Step(records_);
    if (progress.failure.empty() && !ReadFlight(progress.output)) {
      progress.failure = "the cipher suite is not one that we offered";
    }
    if (progress.finished || !progress.failure.empty()) handshake_.reset();
  }

  void Complete() override {
    if (*runner_ != nullptr) (*runner_)->OnReturn(std::move(handshake_), std::move(step_));
  }

 private:
  bool ReadFlight(MutableByteView output) {
    while (const std::optional<RecordHeader> header = RecordHeader::Parse(output)) {
      const MutableByteView record = output.first(header->record_size());
      output = output.subspan(record.size());
      if (header->epoch() == 0) {
        step_.flight.push_back({header->type, false, ToBytes(record.last(header->length))});
      } else if (header->type == ContentType::kHandshake && !ReadFinished(*header, record)) {
        return false;
      }
    }
    return true;
  }

  // Opening the library's own record also proves that the exported keys are the right ones.
  bool ReadFinished(const RecordHeader& header, MutableByteView record) {
    const std::optional<Handshake::Keys> keys = handshake_->keys();
    if (!keys) return false;
    const TrafficKey& ours = role_ == Role::kClient ? keys->client : keys->server;
    const TrafficKey& theirs = role_ == Role::kClient ? keys->server : keys->client;
    RecordProtection as_the_peer(ours, theirs);
    if (as_the_peer.Open(header, record) != RecordProtection::Verdict::kOpened) return false;
    step_.flight.push_back({header.type, true, ToBytes(RecordProtection::TextOf(record))});
    step_.protection = std::make_unique<RecordProtection>(theirs, ours);
    return true;
  }

  std::shared_ptr<HandshakeRunner*> runner_;
  std::shared_ptr<const Identity> identity_;
  Role role_;
  bool with_srtp_;
  std::unique_ptr<Handshake> handshake_;
  std::vector<Bytes> records_;
  HandshakeStep step_;
};

HandshakeRunner::HandshakeRunner(Offload& offload, std::shared_ptr<const Identity> identity,
                                 Role role, bool with_srtp,
                                 std::function<void(HandshakeStep)> on_step)
    : offload_(offload),
      identity_(std::move(identity)),
      role_(role),
      with_srtp_(with_srtp),
      on_step_(std::move(on_step)),
      inbox_(role) {
  if (role == Role::kClient) Lend({});
}

HandshakeInbox::Verdict HandshakeRunner::Receive(const RecordHeader& header, ByteView record) {
  const HandshakeInbox::Verdict verdict =
      header.epoch() == 0 ? inbox_.AddPlain(record.last(header.length)) : inbox_.AddSealed(record);
  LendIfReady();
  return verdict;
}

void HandshakeRunner::LendIfReady() {
  if (step_out_) return;
  if (std::vector<Bytes> records = inbox_.TakeReady(); !records.empty()) Lend(std::move(records));
}

void HandshakeRunner::Lend(std::vector<Bytes> records) {
  step_out_ = true;
  offload_.Lend(std::make_unique<StepJob>(*this, std::move(records)));
}

void HandshakeRunner::OnReturn(std::unique_ptr<Handshake> handshake, HandshakeStep step) {
  handshake_ = std::move(handshake);
  step_out_ = false;
  if (!step.flight.empty()) inbox_.MarkAnswered();
  if (handshake_) LendIfReady();
  const auto on_step = on_step_;  // Outlives the runner.
  on_step(std::move(step));
}

}  // namespace sluice::tls
