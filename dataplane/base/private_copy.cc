#include "dataplane/base/private_copy.h"

#include <dlfcn.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"

namespace sluice {
namespace {

template <typename T>
T* At(uintptr_t address) {
  return reinterpret_cast<T*>(address);  // NOLINT(performance-no-int-to-ptr): ELF holds integers.
}

const link_map& LinkMapOf(void* handle) {
  link_map* map = nullptr;
  dlinfo(handle, RTLD_DI_LINKMAP, static_cast<void*>(&map));
  return *map;
}

// glibc has already added the load address to the entries that are addresses.
uintptr_t DynamicEntry(const link_map& map, Elf64_Sxword tag) {
  for (const Elf64_Dyn* entry = map.l_ld; entry->d_tag != DT_NULL; ++entry) {
    if (entry->d_tag == tag) return entry->d_un.d_val;
  }
  return 0;
}

// The pages that the dynamic linker makes read-only once it has filled them in.
absl::Status ProtectRelocated(const link_map& map, int protection) {
  const auto& header = *At<const Elf64_Ehdr>(map.l_addr);
  const uintptr_t page_mask = ~static_cast<uintptr_t>(getpagesize() - 1);
  for (const Elf64_Phdr& segment :
       std::span(At<const Elf64_Phdr>(map.l_addr + header.e_phoff), header.e_phnum)) {
    if (segment.p_type != PT_GNU_RELRO) continue;
    const uintptr_t begin = (map.l_addr + segment.p_vaddr) & page_mask;
    const uintptr_t end = (map.l_addr + segment.p_vaddr + segment.p_memsz) & page_mask;
    if (mprotect(At<void>(begin), end - begin, protection) != 0) {
      return absl::ErrnoToStatus(errno, "mprotect");
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Bytes> PrivateCopy::ReadImage(const char* soname) {
  void* handle = dlopen(soname, RTLD_LAZY | RTLD_LOCAL);
  if (handle == nullptr) return absl::NotFoundError(dlerror());
  const std::string path = LinkMapOf(handle).l_name;
  dlclose(handle);
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  Bytes image(file ? static_cast<size_t>(file.tellg()) : 0);
  file.seekg(0).read(reinterpret_cast<char*>(image.data()), std::ssize(image));
  if (!file) return absl::NotFoundError(absl::StrCat("cannot read ", path));
  return image;
}

absl::StatusOr<std::unique_ptr<PrivateCopy>> PrivateCopy::Load(
    ByteView image, std::span<const Rebinding> rebindings) {
  std::unique_ptr<PrivateCopy> copy(new PrivateCopy);
  copy->file_ = memfd_create("library", MFD_CLOEXEC);
  if (copy->file_ < 0) return absl::ErrnoToStatus(errno, "memfd_create");
  while (!image.empty()) {
    const ssize_t written = write(copy->file_, image.data(), image.size());
    if (written < 0) return absl::ErrnoToStatus(errno, "write to a memfd");
    image = image.subspan(written);
  }
  const std::string path = absl::StrCat("/proc/self/fd/", copy->file_);
  copy->handle_ = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (copy->handle_ == nullptr) return absl::InternalError(dlerror());
  if (absl::Status status = copy->Bind(rebindings); !status.ok()) return status;
  return copy;
}

PrivateCopy::~PrivateCopy() {
  if (handle_ != nullptr) dlclose(handle_);
  if (file_ >= 0) close(file_);
}

void* PrivateCopy::Find(const char* name) const { return dlsym(handle_, name); }

absl::Status PrivateCopy::Bind(std::span<const Rebinding> rebindings) {
  const link_map& map = LinkMapOf(handle_);
  const auto* symbols = At<const Elf64_Sym>(DynamicEntry(map, DT_SYMTAB));
  const auto* names = At<const char>(DynamicEntry(map, DT_STRTAB));
  if (absl::Status status = ProtectRelocated(map, PROT_READ | PROT_WRITE); !status.ok()) {
    return status;
  }
  std::vector<bool> applied(rebindings.size());
  for (const auto& [table, size] : {std::pair(DT_RELA, DT_RELASZ), {DT_JMPREL, DT_PLTRELSZ}}) {
    for (const Elf64_Rela& relocation : std::span(At<const Elf64_Rela>(DynamicEntry(map, table)),
                                                  DynamicEntry(map, size) / sizeof(Elf64_Rela))) {
      const auto type = ELF64_R_TYPE(relocation.r_info);
      if (type != R_X86_64_JUMP_SLOT && type != R_X86_64_GLOB_DAT) continue;
      const Elf64_Sym& symbol = symbols[ELF64_R_SYM(relocation.r_info)];
      void*& target = *At<void*>(map.l_addr + relocation.r_offset);
      // If the program links the library too, the dynamic linker has preferred that one.
      if (symbol.st_shndx != SHN_UNDEF) target = At<void>(map.l_addr + symbol.st_value);
      for (size_t i = 0; i < rebindings.size(); ++i) {
        if (rebindings[i].name != names + symbol.st_name) continue;
        target = rebindings[i].replacement;
        applied[i] = true;
      }
    }
  }
  for (size_t i = 0; i < rebindings.size(); ++i) {
    if (applied[i]) continue;
    return absl::FailedPreconditionError(
        absl::StrCat("its calls of ", std::string(rebindings[i].name), " cannot be rebound"));
  }
  return ProtectRelocated(map, PROT_READ);
}

}  // namespace sluice
