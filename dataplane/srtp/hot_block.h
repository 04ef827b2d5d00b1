#pragma once

#include <cstddef>
#include <cstdint>

#include "dataplane/base/bytes.h"

namespace sluice::srtp {

// Holds, side by side, those objects of a libsrtp2 session that every RTP packet of its first SSRC
// touches. The library chases pointers through six of them, and with many calls each is a cache
// miss that waits for the last. From one block they can be fetched all at once.
//
// The objects get here as the program defines srtp_crypto_alloc and srtp_crypto_free, which then
// take the place of the shared library's.
class alignas(64) HotBlock {
 public:
  // While one exists, this thread's Allocate and Free serve `block`. Every call of the library
  // that may allocate or free for the session needs one.
  class Scope {
   public:
    explicit Scope(HotBlock& block);
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope();
  };

  // Zeroed memory, from the heap if the object is a cold one or does not fit. Null if there is
  // none.
  static void* Allocate(size_t size, size_t alignment);
  static void Free(void* object);

  ByteView bytes() const { return bytes_; }
  bool Holds(const void* object) const {
    return reinterpret_cast<uintptr_t>(object) - reinterpret_cast<uintptr_t>(bytes_) < used_;
  }

 private:
  uint8_t bytes_[1020] = {};
  uint16_t used_ = 0;
  uint16_t allocations_ = 0;
};

}  // namespace sluice::srtp
