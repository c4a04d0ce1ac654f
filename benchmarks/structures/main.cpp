// Floe's structures beside their rivals. Takes Google Benchmark's flags, and --smoke for a tiny
// scale.
#include <cstdio>
#include <exception>
#include <string_view>

#include <cds/gc/hp.h>
#include <cds/init.h>
#include <cds/urcu/general_buffered.h>

#include "floe/benchmarks/structures/trial.h"

int main(int argc, char** argv) try {
  using namespace floe::microbench;
  benchmark::Initialize(&argc, argv);
  Scale scale;
  if (argc == 2 && std::string_view(argv[1]) == "--smoke") {
    scale = {.keys = 10'000, .duration = std::chrono::milliseconds(2)};
  } else if (benchmark::ReportUnrecognizedArguments(argc, argv)) {
    return 2;
  }

  constexpr std::size_t kHazardsForSkipList = 72;
  constexpr std::size_t kMostThreads = 16;
  cds::Initialize();
  const cds::gc::HP hazard_pointers(kHazardsForSkipList, kMostThreads);
  const cds::urcu::gc<cds::urcu::general_buffered<>> read_copy_update(4'096);
  cds::threading::Manager::attachThread();

  add_ordered_maps(scale);
  add_priority_queues(scale);
  add_fifo_queues(scale);
  benchmark::RunSpecifiedBenchmarks();
  cds::threading::Manager::detachThread();
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "floe-microbench: %s\n", error.what());
  return 1;
}
