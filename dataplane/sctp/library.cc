#include "dataplane/sctp/library.h"

#include <sys/time.h>

#include <cerrno>
#include <cstring>
#include <utility>

#include "absl/strings/str_cat.h"

namespace sluice::sctp {
namespace {

constexpr char kSoname[] = "libusrsctp.so.2";
constexpr int kBufferWithRoomForNews = 1 << 20;
// The sizes that usrsctp asks for: of its two tables by port, and of that by verification tag.
constexpr int kStockPortBuckets = 1024;
constexpr int kStockTagBuckets = 31 * kStockPortBuckets;

// Times are in milliseconds unless marked.
constexpr std::pair<const char*, uint32_t> kSettings[] = {
    // Extensions that data channels do not use (RFC 8831 section 6.1).
    {"sysctl_set_sctp_asconf_enable", 0},
    {"sysctl_set_sctp_auto_asconf", 0},
    {"sysctl_set_sctp_auth_enable", 0},
    {"sysctl_set_sctp_ecn_enable", 0},
    {"sysctl_set_sctp_nrsack_enable", 0},
    {"sysctl_set_sctp_pktdrop_enable", 0},
    {"sysctl_set_sctp_rto_initial_default", 500},
    {"sysctl_set_sctp_rto_min_default", 400},  // Above a peer's 200 ms of delayed SACK.
    {"sysctl_set_sctp_rto_max_default", 5000},
    {"sysctl_set_sctp_init_rto_max_default", 5000},
    {"sysctl_set_sctp_init_rtx_max_default", 8},
    // These limits would count the probes of a closed window, and so end the association of a
    // slow reader. Association::Watch stands in for them.
    {"sysctl_set_sctp_assoc_rtx_max_default", UINT16_MAX},
    {"sysctl_set_sctp_path_rtx_max_default", UINT16_MAX},
    {"sysctl_set_sctp_max_retran_chunk", 0},
    {"sysctl_set_sctp_shutdown_guard_time_default", 120},  // Seconds.
    {"sysctl_set_sctp_initial_cwnd", 10},                  // Packets, as in RFC 6928.
    {"sysctl_set_sctp_max_burst_default", 32},  // A large message need not wait for a SACK midway.
    // It would search the tags of the last minute at each set-up. DTLS keeps old packets out.
    {"sysctl_set_sctp_vtag_time_wait", 0},
    // The heap's spare blocks are more likely in the CPU's cache than an association's own.
    {"sysctl_set_sctp_system_free_resc_limit", 0},
    {"tunable_set_sctp_pcbtblsize", 1},  // A table of the socket's associations, which are one.
};

absl::Status Lacks(const std::string& name) {
  return absl::FailedPreconditionError(absl::StrCat("it lacks ", name));
}

template <typename Function>
bool Find(const PrivateCopy& copy, const char* name, Function*& function) {
  function = reinterpret_cast<Function*>(copy.Find(name));
  return function != nullptr;
}

}  // namespace

constinit thread_local Library* Library::current_ = nullptr;

// What the copy calls in place of the C library's functions and of some of its own.
struct Library::Hooks {
  static int Succeed() { return 0; }
  static int Fail() { return -1; }

  static void* Allocate(size_t size) { return current_->heap_.Allocate(size); }
  static void* AllocateZeroed(size_t count, size_t size) {
    void* memory = __builtin_mul_overflow(count, size, &size) ? nullptr : Allocate(size);
    return memory != nullptr ? std::memset(memory, 0, size) : nullptr;
  }
  static void Free(void* memory) { current_->heap_.Free(memory); }
  // The library's setting for these sizes is reset and read within one call.
  static void* MakeTable(int buckets, void* type, unsigned long* mask, int flags) {
    const bool by_tag = buckets == kStockTagBuckets;
    if (by_tag || buckets == kStockPortBuckets) buckets = kBuckets;
    void* table = current_->make_table_(buckets, type, mask, flags);
    if (by_tag) current_->by_tag_ = static_cast<void**>(table);
    return table;
  }

  static int GetTimeOfDay(timeval* time, void* /*zone*/) {
    // usrsctp subtracts timeouts from the time, and takes 0 for "never".
    const int64_t now = (current_->runtime_.now().time_since_epoch() + 24h).count();
    *time = {.tv_sec = now / 1'000'000, .tv_usec = now % 1'000'000};
    return 0;
  }
  static uint32_t GetTickCount() { return current_->runtime_.now().time_since_epoch() / 1ms; }
  static int StartTimer(Callout* callout, uint32_t ticks, void (*function)(void*), void* argument) {
    return current_->wheel_.Start(*callout, ticks * 1ms, function, argument);
  }
  static int StopTimer(Callout* callout) { return current_->wheel_.Stop(*callout); }
  static void ReadRandom(uint8_t* bytes, size_t size) {
    current_->runtime_.random.Fill({bytes, size});
  }

  static void Notify(uint32_t what, void* association, uint32_t error, void* data, int locked) {
    Library& library = *current_;
    const auto resize = [&library](int size) {
      if (library.news_socket_ == nullptr) return;
      library->setsockopt(library.news_socket_, SOL_SOCKET, SO_RCVBUF, &size, sizeof size);
    };
    resize(kBufferWithRoomForNews);
    library.notify_(what, association, error, data, locked);
    resize(library.news_socket_size_);
  }

  static int Send(void* /*address*/, void* packet, size_t size, uint8_t /*tos*/, uint8_t /*df*/) {
    current_->output_({static_cast<uint8_t*>(packet), size});
    return 0;
  }
};

absl::StatusOr<std::unique_ptr<Library>> Library::Load(Runtime& runtime, Output output) {
  std::unique_ptr<Library> library(new Library(runtime, std::move(output)));
  if (const absl::Status status = library->Start(); !status.ok()) {
    return absl::Status(status.code(), absl::StrCat("cannot use ", kSoname, ": ", status.message(),
                                                    " (Sluice needs libusrsctp2 0.9.5)"));
  }
  return library;
}

Library::Library(Runtime& runtime, Output output)
    : runtime_(runtime),
      output_(std::move(output)),
      wheel_(runtime.scheduler, [this] { current_ = this; }) {}

absl::Status Library::Start() {
  static const auto& image = *new absl::StatusOr<Bytes>(PrivateCopy::ReadImage(kSoname));
  if (!image.ok()) return image.status();
  const PrivateCopy::Rebinding rebindings[] = {
      // The one thread that it would start serves address changes and SCTP_SENDALL, and we cause
      // neither. Without that thread the locks guard nothing.
      {"pthread_create", Hooks::Fail},
      {"pthread_mutex_lock", Hooks::Succeed},
      {"pthread_mutex_trylock", Hooks::Succeed},
      {"pthread_mutex_unlock", Hooks::Succeed},
      {"getifaddrs", Hooks::Fail},
      {"malloc", Hooks::Allocate},
      {"calloc", Hooks::AllocateZeroed},
      {"free", Hooks::Free},
      {"sctp_hashinit_flags", Hooks::MakeTable},
      {"gettimeofday", Hooks::GetTimeOfDay},
      {"sctp_get_tick_count", Hooks::GetTickCount},
      {"sctp_os_timer_start", Hooks::StartTimer},
      {"sctp_os_timer_stop", Hooks::StopTimer},
      {"read_random", Hooks::ReadRandom},
      {"sctp_ulp_notify", Hooks::Notify},
  };
  auto copy = PrivateCopy::Load(*image, rebindings);
  if (!copy.ok()) return copy.status();
  copy_ = std::move(*copy);

#define SLUICE_FIND(name) \
  if (!Find(*copy_, "usrsctp_" #name, functions_.name)) return Lacks("usrsctp_" #name);
  SLUICE_USRSCTP_FUNCTIONS(SLUICE_FIND)
#undef SLUICE_FIND
  if (!Find(*copy_, "sctp_ulp_notify", notify_)) return Lacks("sctp_ulp_notify");
  if (!Find(*copy_, "sctp_hashinit_flags", make_table_)) return Lacks("sctp_hashinit_flags");

  (*this)->init_nothreads(0, Hooks::Send, nullptr);
  (*this)->enable_crc32c_offload();
  (*this)->register_address(address());
  started_ = true;
  if (absl::Status status = CheckCalloutLayout(); !status.ok()) return status;
  return Configure();
}

// Callout is not in usrsctp's public header, so see what the library's own functions do to one.
absl::Status Library::CheckCalloutLayout() {
  decltype(&Hooks::StartTimer) start = nullptr;
  decltype(&Hooks::StopTimer) stop = nullptr;
  if (!Find(*copy_, "sctp_os_timer_start", start) || !Find(*copy_, "sctp_os_timer_stop", stop)) {
    return Lacks("its timer functions");
  }
  Callout probe[4] = {};  // With room for a larger layout.
  void (*const function)(void*) = [](void*) {};
  start(probe, 1, function, this);
  const bool as_expected = probe->function == function && probe->argument == this &&
                           probe->flags == (Callout::kActive | Callout::kPending);
  stop(probe);
  return as_expected ? absl::OkStatus() : absl::FailedPreconditionError("its timers have changed");
}

absl::Status Library::Configure() {
  for (const auto& [setting, value] : kSettings) {
    const std::string name = absl::StrCat("usrsctp_", setting);
    int (*set)(uint32_t) = nullptr;
    if (!Find(*copy_, name.c_str(), set)) return Lacks(name);
    if (set(value) != 0) return absl::ErrnoToStatus(errno, name);
  }
  return absl::OkStatus();
}

Library::~Library() {
  if (!started_) return;
  (*this)->deregister_address(address());
  // A closed socket may wait for a timer to free it.
  for (int steps = 0; (*this)->finish() != 0 && steps < 100; ++steps) wheel_.Step();
  current_ = nullptr;
}

void Library::InputKeepingNews(ByteView packet, struct socket* socket, int size) {
  news_socket_ = socket;
  news_socket_size_ = size;
  (*this)->conninput(address(), packet.data(), packet.size(), 0);
  news_socket_ = nullptr;
}

}  // namespace sluice::sctp
