#include "floe/server/app/process/loader_pages.h"

#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <span>

#include "floe/storage/lockfree/memory.h"

namespace floe {
namespace {

int release_pages_of(dl_phdr_info* object, std::size_t /*info_bytes*/, void* /*context*/) {
  const auto page_bytes = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  for (const ElfW(Phdr) & segment : std::span(object->dlpi_phdr, object->dlpi_phnum)) {
    const std::uintptr_t address = object->dlpi_addr + segment.p_vaddr;
    const std::uintptr_t start = round_up(address, page_bytes);
    const std::uintptr_t end = (address + segment.p_filesz) & ~(page_bytes - 1);
    if (segment.p_type == PT_LOAD && segment.p_flags == PF_R && start < end) {
      madvise(reinterpret_cast<void*>(start), end - start, MADV_DONTNEED);
    }
  }
  return 0;
}

}  // namespace

void release_loader_pages() {
  dl_iterate_phdr(release_pages_of, nullptr);
}

}  // namespace floe
