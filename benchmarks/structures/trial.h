// What the benchmarks of the structures share. Each is named FAMILY/MIX/STRUCTURE/THREADS.
//
// A trial starts its own threads, and divides their work by the time until the last has finished.
// Google Benchmark's threads each time themselves, which overstates speed when they outnumber
// cores.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <barrier>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <string>
#include <thread>
#include <vector>

#include <benchmark/benchmark.h>

namespace floe::microbench {

// Operations between two looks at the clock.
inline constexpr std::size_t kGroup = 64;
inline constexpr std::size_t kNoLimit = std::numeric_limits<std::size_t>::max();
inline constexpr std::array<std::size_t, 3> kThreadCounts{1, 2, 8};

struct Scale {
  std::size_t keys = 1'000'000;
  std::chrono::milliseconds duration{80};
};

void add_ordered_maps(const Scale& scale);
void add_priority_queues(const Scale& scale);
void add_fifo_queues(const Scale& scale);

// For a structure that needs nothing of a thread.
struct NoMembership {
  template <typename Structure>
  explicit NoMembership(Structure& /*structure*/) {}
};

// Each thread makes a `Structure::Member` and a worker, `make_worker(member)`, untimed. It then
// calls the worker, which does kGroup operations, until the time is up or it has done its share of
// `limit`.
template <typename Structure, typename MakeWorker>
void run_trial(benchmark::State& state, const Scale& scale, Structure& structure,
               std::size_t threads, std::size_t limit, const MakeWorker& make_worker) {
  using Clock = std::chrono::steady_clock;
  for ([[maybe_unused]] const auto iteration : state) {
    Clock::time_point start;
    Clock::time_point end;
    std::atomic<std::size_t> operations = 0;
    std::barrier ready(static_cast<std::ptrdiff_t>(threads),
                       [&]() noexcept { start = Clock::now(); });
    std::barrier finished(static_cast<std::ptrdiff_t>(threads),
                          [&]() noexcept { end = Clock::now(); });
    const auto work = [&] {
      typename Structure::Member member(structure);
      auto worker = make_worker(member);
      ready.arrive_and_wait();
      std::size_t done = 0;
      do {
        worker();
        done += kGroup;
      } while (done + kGroup <= limit / threads && Clock::now() < start + scale.duration);
      operations += done;
      finished.arrive_and_wait();
    };
    std::vector<std::jthread> running(threads);
    std::ranges::generate(running, [&] { return std::jthread(work); });
    running.clear();
    state.SetIterationTime(std::chrono::duration<double>(end - start).count());
    state.SetItemsProcessed(static_cast<std::int64_t>(operations.load()));
  }
}

// `trial` takes the state and the number of threads.
template <typename Trial>
void add_trial(const std::string& name, std::size_t threads, const Trial& trial) {
  benchmark::RegisterBenchmark((name + "/" + std::to_string(threads)).c_str(), trial, threads)
      ->Iterations(1)
      ->UseManualTime()
      ->Unit(benchmark::kMillisecond);
}

// Differs for every worker, so that none retraces another's steps through warm caches.
inline std::uint64_t next_seed() {
  static std::atomic<std::uint64_t> seed = 1;
  return seed++;
}

}  // namespace floe::microbench
