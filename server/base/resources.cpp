#include "floe/server/base/resources.h"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <optional>
#include <sstream>
#include <string>
#include <vector>

namespace floe {
namespace {

namespace fs = std::filesystem;

std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, separator);) {
    parts.push_back(part);
  }
  return parts;
}

std::vector<std::string> lines_of(const fs::path& file) {
  std::ostringstream text;
  text << std::ifstream(file).rdbuf();
  return split(text.str(), '\n');
}

// Returns the positive numbers that a file starts with. "max" and "-1" both mean no limit, and
// yield no number.
std::vector<std::uint64_t> numbers_in(const fs::path& file) {
  std::vector<std::uint64_t> numbers;
  std::ifstream stream(file);
  for (std::int64_t number = 0; stream >> number && number > 0;) {
    numbers.push_back(static_cast<std::uint64_t>(number));
  }
  return numbers;
}

bool lists(const std::string& commas, const std::string& name) {
  return ("," + commas + ",").find("," + name + ",") != std::string::npos;
}

// The process's path in the version 1 hierarchy of `controller`, or with "" in version 2.
// A line reads "4:cpu,cpuacct:/path".
std::optional<fs::path> own_cgroup(const fs::path& root, const std::string& controller) {
  for (const std::string& line : lines_of(root / "proc/self/cgroup")) {
    const std::vector<std::string> fields = split(line, ':');
    if (fields.size() >= 3 && lists(fields[1], controller)) {
      return line.substr(fields[0].size() + fields[1].size() + 2);
    }
  }
  return std::nullopt;
}

// The directories of the process's cgroup and of its visible ancestors. A line of mountinfo reads
// "id parent device root mount-point options [more...] - type source options".
std::vector<fs::path> cgroup_directories(const fs::path& root, const std::string& controller) {
  std::vector<fs::path> directories;
  const std::optional<fs::path> own = own_cgroup(root, controller);
  for (const std::string& line : lines_of(root / "proc/self/mountinfo")) {
    const std::vector<std::string> fields = split(line, ' ');
    if (!own || fields.size() < 10) {
      continue;
    }
    const std::string& type = fields[fields.size() - 3];
    if (controller.empty() ? type != "cgroup2"
                           : type != "cgroup" || !lists(fields.back(), controller)) {
      continue;
    }
    // A container often has its own cgroup mounted as the hierarchy's top.
    directories.push_back(root / fs::path(fields[4]).relative_path());
    for (const fs::path& step : own->lexically_relative(fields[3])) {
      if (step == "..") {
        break;
      }
      directories.push_back(directories.back() / step);
    }
  }
  return directories;
}

void limit_memory(Resources& resources, const fs::path& file) {
  for (const std::uint64_t bytes : numbers_in(file)) {
    resources.memory_bytes = std::min(resources.memory_bytes, bytes);
  }
}

void limit_cpus(Resources& resources, std::uint64_t quota, std::uint64_t period) {
  resources.cpus = std::min(resources.cpus, (quota + period - 1) / period);
}

std::uint64_t usable_cpus() {
  cpu_set_t cpus;
  const long count = ::sched_getaffinity(0, sizeof(cpus), &cpus) == 0
                         ? CPU_COUNT(&cpus)
                         : ::sysconf(_SC_NPROCESSORS_ONLN);
  return static_cast<std::uint64_t>(std::max(count, 1L));
}

std::uint64_t raise_descriptor_limit() {
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  const rlimit raised{.rlim_cur = limit.rlim_max, .rlim_max = limit.rlim_max};
  return ::setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
}

}  // namespace

Resources claim_resources() {
  const auto memory_bytes = ::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE);
  return limit_by_cgroups({.cpus = usable_cpus(),
                           .memory_bytes = static_cast<std::uint64_t>(memory_bytes),
                           .descriptors = raise_descriptor_limit()},
                          "/");
}

Resources limit_by_cgroups(Resources resources, const fs::path& root) {
  for (const fs::path& directory : cgroup_directories(root, "")) {
    limit_memory(resources, directory / "memory.max");
    limit_memory(resources, directory / "memory.high");
    if (const auto share = numbers_in(directory / "cpu.max"); share.size() == 2) {
      limit_cpus(resources, share[0], share[1]);
    }
  }
  for (const fs::path& directory : cgroup_directories(root, "memory")) {
    limit_memory(resources, directory / "memory.limit_in_bytes");
  }
  for (const fs::path& directory : cgroup_directories(root, "cpu")) {
    const auto quota = numbers_in(directory / "cpu.cfs_quota_us");
    const auto period = numbers_in(directory / "cpu.cfs_period_us");
    if (!quota.empty() && !period.empty()) {
      limit_cpus(resources, quota.front(), period.front());
    }
  }
  return resources;
}

}  // namespace floe
