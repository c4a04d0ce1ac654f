// The counters behind the server's metrics. Each thread writes its own, and a reader adds them up.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "floe/storage/lockfree/atomic.h"

namespace floe {

// Has one writer, so adding needs no locked instruction. Relaxed: a count publishes nothing else.
class OwnedCounter {
 public:
  void add(std::uint64_t amount) { value_.store(value() + amount, std::memory_order_relaxed); }
  std::uint64_t value() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<std::uint64_t> value_{0};
};

enum class Event {
  kConnectionAccepted,
  kConnectionRefused,
  kConnectionTimedOut,
  kConnectionShed,
  kAcceptFailed,
  kTlsFailed,
  kWrongPassword,
  kBufferWait,
  kRequestDeferred,
  kByteReceived,
  kByteSent,
  kJobQueued,
  kJobTaken,
  kJobAnswered,
  kJobCollected,
  kCount,
};

inline constexpr std::array<std::int64_t, 14> kLatencyBoundsMicros = {
    10, 25, 50, 100, 250, 500, 1'000, 2'500, 5'000, 10'000, 25'000, 100'000, 1'000'000, 10'000'000};

struct alignas(kCacheLineBytes) CommandCounters {
  void add_calls(std::uint64_t count, std::chrono::nanoseconds latency) {
    std::size_t bucket = 0;
    while (bucket < kLatencyBoundsMicros.size() &&
           latency > std::chrono::microseconds(kLatencyBoundsMicros[bucket])) {
      ++bucket;
    }
    calls_by_latency[bucket].add(count);
    latency_micros.add(count * static_cast<std::uint64_t>(latency.count()) / 1000);
  }

  std::array<OwnedCounter, kLatencyBoundsMicros.size() + 1> calls_by_latency;
  OwnedCounter latency_micros;
  OwnedCounter errors;
};

class alignas(kCacheLineBytes) ThreadCounters {
 public:
  explicit ThreadCounters(std::size_t command_count) : commands_(command_count) {}

  void add(Event event, std::uint64_t amount = 1) {
    events_[static_cast<std::size_t>(event)].add(amount);
  }

  std::uint64_t value(Event event) const {
    return events_[static_cast<std::size_t>(event)].value();
  }

  CommandCounters& command(std::size_t index) { return commands_[index]; }
  const CommandCounters& command(std::size_t index) const { return commands_[index]; }

 private:
  std::array<OwnedCounter, static_cast<std::size_t>(Event::kCount)> events_;
  std::vector<CommandCounters> commands_;
};

}  // namespace floe
