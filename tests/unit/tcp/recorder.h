#pragma once

#include <algorithm>
#include <functional>
#include <string>

#include "dataplane/base/byte_stream.h"

namespace sluice::testing {

// Keeps what a stream tells its listener.
class Recorder : public ByteStream::Listener {
 public:
  void OnOpen() override { events += "open;"; }
  size_t OnData(ByteView bytes) override {
    if (on_data) on_data();
    bytes = bytes.first(std::min(bytes.size(), appetite));
    appetite -= bytes.size();
    data += AsText(bytes);
    return bytes.size();
  }
  void OnWritable() override { events += "writable;"; }
  void OnEnd() override { events += "end;"; }
  void OnClosed(std::string_view failure) override {
    closed = true;
    events += "closed(" + std::string(failure) + ");";
  }

  // How much more it takes.
  size_t appetite = SIZE_MAX;
  std::function<void()> on_data;
  std::string data;
  std::string events;
  bool closed = false;
};

}  // namespace sluice::testing
