#include "dataplane/codec/farm.h"

#include <utility>

#include "dataplane/codec/place.h"

namespace sluice::codec {

class Farm::Batch final : public Job {
 public:
  explicit Batch(const Farm& farm) : farm_(farm.self_), now_(farm.runtime_.now()) {}

  void Add(const std::shared_ptr<Place>& place) {
    turns_.push_back({.place = place, .arrivals = std::exchange(place->waiting, {})});
  }
  bool empty() const { return turns_.empty(); }

  void Run() override {
    for (Turn& turn : turns_) {
      Place& place = *turn.place;
      if (!place.duplex) {
        place.duplex = std::make_unique<Duplex>(place.legs, place.first_timestamps);
      }
      turn.deadline = place.duplex->Run(std::exchange(turn.arrivals, {}), now_, turn.outputs);
    }
  }

  void Complete() override {
    if (farm_.expired()) return;
    Farm& farm = **farm_.lock();
    for (const Turn& turn : turns_) Deliver(turn, farm.runtime_);
    farm.batch_out_ = false;
    farm.Wake();
  }

 private:
  struct Turn {
    std::shared_ptr<Place> place;
    Arrivals arrivals;
    std::array<Output, 2> outputs;
    std::optional<Time> deadline;
  };

  static void Deliver(const Turn& turn, const Runtime& runtime) {
    turn.place->deadline = turn.deadline;
    for (size_t leg = 0; leg < turn.outputs.size(); ++leg) {
      for (const Counter counter : turn.outputs[leg].counts) runtime.Count(counter);
      for (const Departure& packet : turn.outputs[leg].packets) {
        if (!turn.place->taken) break;
        turn.place->send(leg, {.payload_type = packet.payload_type,
                               .marker = packet.marker,
                               .timestamp = packet.timestamp,
                               .payload = packet.payload});
      }
    }
  }

  const std::weak_ptr<Farm*> farm_;
  const Time now_;
  std::vector<Turn> turns_;
};

Farm::Farm(Runtime& runtime, Offload& offload)
    : runtime_(runtime), offload_(offload), timer_(runtime.scheduler, [this] { LendBatch(); }) {}

void Farm::Wake() {
  if (!batch_out_ && !timer_.running()) timer_.Start(kBatchInterval);
}

void Farm::LendBatch() {
  auto batch = std::make_unique<Batch>(*this);
  bool playing = false;
  for (const std::shared_ptr<Place>& place : places_) {
    playing |= place->deadline.has_value();
    const bool due = place->deadline && *place->deadline <= runtime_.now();
    if (due || !place->waiting[0].empty() || !place->waiting[1].empty()) batch->Add(place);
  }
  if (!batch->empty()) {
    batch_out_ = true;
    offload_.Lend(std::move(batch));
  } else if (playing) {
    Wake();
  }
}

}  // namespace sluice::codec
