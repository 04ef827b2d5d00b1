#pragma once

#include <usrsctp.h>

#include <functional>
#include <memory>

#include "absl/status/statusor.h"
#include "dataplane/base/private_copy.h"
#include "dataplane/base/runtime.h"
#include "dataplane/sctp/callout_wheel.h"
#include "dataplane/sctp/heap.h"

// clang-format off
#define SLUICE_USRSCTP_FUNCTIONS(F) \
  F(bind) F(close) F(connect) F(conninput) F(deregister_address) F(enable_crc32c_offload) \
  F(finish) F(get_events) F(getsockopt) F(init_nothreads) F(recvv) F(register_address) F(sendv) \
  F(set_non_blocking) F(set_upcall) F(setsockopt) F(shutdown) F(socket)
// clang-format on

namespace sluice::sctp {

// A copy of usrsctp for one thread. It has no thread or lock of its own, and takes its time, its
// timers and its random numbers from a Runtime.
class Library {
 public:
  struct Functions {
#define SLUICE_DECLARE(name) decltype(&usrsctp_##name) name;  // NOLINT(bugprone-macro-parentheses)
    SLUICE_USRSCTP_FUNCTIONS(SLUICE_DECLARE)
#undef SLUICE_DECLARE
  };

  // Takes each packet that the library sends, without a checksum. It may not call any Library.
  using Output = std::function<void(MutableByteView packet)>;

  static absl::StatusOr<std::unique_ptr<Library>> Load(Runtime& runtime, Output output);
  // After every socket has been closed.
  ~Library();

  // As in `library->sendv(...)`. It also tells the rebound functions which copy is calling them.
  const Functions* operator->() {
    current_ = this;
    return &functions_;
  }
  Heap& heap() { return heap_; }
  // Where the library will look for the association with this verification tag.
  void PrefetchBucket(uint32_t tag) const {
    if (by_tag_ != nullptr) __builtin_prefetch(static_cast<void*>(by_tag_ + tag % kBuckets));
  }
  // The one AF_CONN address, which serves as both ends of every association. It is no real
  // pointer, because usrsctp shows it to the peer in its cookie.
  static void* address() {
    return reinterpret_cast<void*>(1);  // NOLINT(performance-no-int-to-ptr)
  }

  // usrsctp silently drops the news of a stream reset when the receive buffer is full. This gives
  // a packet to it and lends `socket`, whose buffer holds `size` bytes, room for such news.
  void InputKeepingNews(ByteView packet, struct socket* socket, int size);

 private:
  struct Hooks;
  // As many as there can be associations.
  static constexpr uint32_t kBuckets = 65536;

  Library(Runtime& runtime, Output output);
  absl::Status Start();
  absl::Status CheckCalloutLayout();
  absl::Status Configure();

  static constinit thread_local Library* current_;

  Runtime& runtime_;
  Output output_;
  Functions functions_{};
  void (*notify_)(uint32_t, void*, uint32_t, void*, int) = nullptr;
  void* (*make_table_)(int, void*, unsigned long*, int) = nullptr;
  void** by_tag_ = nullptr;
  struct socket* news_socket_ = nullptr;
  int news_socket_size_ = 0;
  bool started_ = false;
  Heap heap_;
  std::unique_ptr<PrivateCopy> copy_;
  CalloutWheel wheel_;
};

}  // namespace sluice::sctp
