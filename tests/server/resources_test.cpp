#include "floe/server/base/resources.h"

#include <gtest/gtest.h>

#include "floe/tests/server/temporary_directory.h"

namespace floe {
namespace {

constexpr Resources kMachine{.cpus = 64, .memory_bytes = 1'000'000'000, .descriptors = 1024};

using Limits = std::pair<std::uint64_t, std::uint64_t>;

class Cgroups : public ::testing::Test {
 protected:
  void use_version_2(const std::string& path) {
    root_.write("proc/self/cgroup", "0::" + path + "\n");
    root_.write("proc/self/mountinfo",
                "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
                "30 22 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw\n");
  }

  void use_version_1(const std::string& path, const std::string& top) {
    root_.write("proc/self/cgroup",
                "5:cpuset:/other\n4:memory:" + path + "\n3:cpu,cpuacct:" + path + "\n0::/\n");
    root_.write("proc/self/mountinfo",
                "31 30 0:27 " + top + " /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n" +
                    "32 30 0:28 " + top +
                    " /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n" +
                    "33 30 0:29 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n");
  }

  void set(const std::string& file, const std::string& value) {
    root_.write("sys/fs/cgroup/" + file, value + "\n");
  }

  Limits cpus_and_memory() const {
    const Resources resources = limit_by_cgroups(kMachine, root_.path());
    return {resources.cpus, resources.memory_bytes};
  }

  testing::TemporaryDirectory root_;
};

TEST_F(Cgroups, NoneLeavesTheMachine) {
  EXPECT_EQ(cpus_and_memory(), Limits(64, 1'000'000'000));
}

TEST_F(Cgroups, Version2InAContainer) {
  use_version_2("/");
  set("memory.max", "max");
  set("cpu.max", "max 100000");
  EXPECT_EQ(cpus_and_memory(), Limits(64, 1'000'000'000));

  set("memory.max", "268435456");
  set("cpu.max", "250000 100000");
  EXPECT_EQ(cpus_and_memory(), Limits(3, 268'435'456));
}

TEST_F(Cgroups, Version2TakesTheTightestAncestor) {
  use_version_2("/system.slice/floe:1.service");
  set("system.slice/memory.max", "500000000");
  set("system.slice/cpu.max", "50000 100000");
  set("system.slice/floe:1.service/memory.max", "600000000");
  set("user.slice/memory.max", "1000");
  EXPECT_EQ(cpus_and_memory(), Limits(1, 500'000'000));

  set("system.slice/floe:1.service/memory.high", "400000000");
  EXPECT_EQ(cpus_and_memory(), Limits(1, 400'000'000));
}

TEST_F(Cgroups, Version1OnAHost) {
  use_version_1("/a/b", "/");
  set("memory/a/b/memory.limit_in_bytes", "9223372036854771712");
  set("cpu/a/b/cpu.cfs_quota_us", "-1");
  set("cpu/a/b/cpu.cfs_period_us", "100000");
  EXPECT_EQ(cpus_and_memory(), Limits(64, 1'000'000'000));

  set("memory/a/memory.limit_in_bytes", "300000000");
  set("cpu/a/b/cpu.cfs_quota_us", "400000");
  EXPECT_EQ(cpus_and_memory(), Limits(4, 300'000'000));
}

TEST_F(Cgroups, Version1InAContainerThatSeesOnlyItsOwn) {
  use_version_1("/docker/abc", "/docker/abc");
  set("memory/memory.limit_in_bytes", "268435456");
  set("cpu/cpu.cfs_quota_us", "200000");
  set("cpu/cpu.cfs_period_us", "100000");
  EXPECT_EQ(cpus_and_memory(), Limits(2, 268'435'456));
}

}  // namespace
}  // namespace floe
