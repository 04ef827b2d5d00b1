#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "absl/status/statusor.h"
#include "dataplane/base/bytes.h"

namespace sluice {

// An instance of a shared object that shares no global variable with any other instance.
class PrivateCopy {
 public:
  // Sends the copy's calls of `name`, whether its own function or an imported one, elsewhere.
  struct Rebinding {
    template <typename Function>
    Rebinding(std::string_view name, Function* replacement)
        : name(name), replacement(reinterpret_cast<void*>(replacement)) {}

    std::string_view name;
    void* replacement;
  };

  // The file that the dynamic linker finds for `soname`. Call it before loading any copy, which
  // would answer to that name too.
  static absl::StatusOr<Bytes> ReadImage(const char* soname);
  // Fails unless every rebinding applies.
  static absl::StatusOr<std::unique_ptr<PrivateCopy>> Load(ByteView image,
                                                           std::span<const Rebinding> rebindings);
  PrivateCopy(const PrivateCopy&) = delete;
  PrivateCopy& operator=(const PrivateCopy&) = delete;
  ~PrivateCopy();

  // The copy's own definition, even of a name that is rebound. Null if it has none.
  void* Find(const char* name) const;

 private:
  PrivateCopy() = default;
  absl::Status Bind(std::span<const Rebinding> rebindings);

  // Stays open, because the dynamic linker knows the copy by this descriptor's path.
  int file_ = -1;
  void* handle_ = nullptr;
};

}  // namespace sluice
