// Measures the CPUs, memory and descriptors that the process may use, including its cgroup's
// limits.
#pragma once

#include <cstdint>
#include <filesystem>

namespace floe {

struct Resources {
  std::uint64_t cpus = 1;
  std::uint64_t memory_bytes = 0;
  std::uint64_t descriptors = 0;
};

// Raises the limit on open files as far as it goes, and measures the rest.
Resources claim_resources();

// Lowers `resources` to the limits of the process's cgroup and its ancestors, version 1 or 2.
// `root` is the directory that holds proc/ and sys/.
Resources limit_by_cgroups(Resources resources, const std::filesystem::path& root);

}  // namespace floe
