#include "control/common/small_file.h"

#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>

namespace sluice {

absl::StatusOr<std::string> ReadSmallFile(const std::string& path) {
  constexpr size_t kMaxSize = 1 << 20;
  std::string text(kMaxSize + 1, '\0');
  const std::unique_ptr<FILE, int (*)(FILE*)> file(std::fopen(path.c_str(), "rbe"), std::fclose);
  if (file) text.resize(std::fread(text.data(), 1, text.size(), file.get()));
  if (!file || std::ferror(file.get()) != 0) {
    return absl::InvalidArgumentError(std::system_category().message(errno));
  }
  if (text.size() > kMaxSize) return absl::InvalidArgumentError("larger than 1 MiB");
  text.shrink_to_fit();
  return text;
}

}  // namespace sluice
