#pragma once

#include <algorithm>
#include <cstdint>

namespace sluice::tcp {

// RFC 5681, with the initial window of RFC 6928 and the byte counting of RFC 3465.
class CongestionWindow {
 public:
  CongestionWindow() = default;
  CongestionWindow(uint32_t mss, bool handshake_was_lossy)
      : mss_(mss), size_(handshake_was_lossy ? mss : initial_size()) {}

  uint32_t size() const { return size_; }

  void Grow(uint32_t acknowledged, bool after_timeout) {
    if (size_ < threshold_) {
      size_ += std::min(acknowledged, after_timeout ? mss_ : 2 * mss_);
      return;
    }
    counted_ += acknowledged;
    if (counted_ >= size_) {
      counted_ -= size_;
      size_ += mss_;
    }
  }
  // What limited transmit sent beyond the window does not count as `flight`.
  void Halve(uint32_t flight) {
    size_ = threshold_ = std::max(std::min(flight, size_) / 2, 2 * mss_);
    counted_ = 0;
  }
  void set_mss(uint32_t mss) {
    mss_ = mss;
    size_ = std::max(size_, mss);
  }
  void Collapse() { size_ = mss_; }
  void RestartAfterIdle() { size_ = std::min(size_, initial_size()); }

 private:
  uint32_t initial_size() const { return std::min(10 * mss_, std::max(2 * mss_, 14600U)); }

  uint32_t mss_ = 0;
  uint32_t size_ = 0;
  uint32_t threshold_ = UINT32_MAX;
  uint32_t counted_ = 0;
};

}  // namespace sluice::tcp
