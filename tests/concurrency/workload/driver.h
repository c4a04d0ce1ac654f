// Carries a thread's calls to a keyspace, in this process or over a socket, and notes what came
// back.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "floe/common/function_ref.h"
#include "floe/tests/concurrency/history/map_model.h"

namespace floe::testing {

using MapEvent = Event<MapCall>;

class Driver {
 public:
  virtual ~Driver() = default;

  // The clock that deadlines are measured against.
  virtual std::int64_t now_ms() const = 0;

  // Runs the calls in order, as one batch or pipeline, and fills in their results and times.
  virtual void run(std::span<MapEvent> events) = 0;
};

// Fails unless `value` is an integer, as every value of a numbered key is.
Holding holding_of(std::uint64_t version, std::string_view value,
                   std::optional<std::int64_t> deadline);

// Turns a scan's page into the commands of its call. Fails if keys are out of order or range.
class PageRecorder {
 public:
  explicit PageRecorder(MapCall& call) : call_(call) {}

  void add(std::size_t key, const Holding& holding);

  // Notes the keys that the page covered and did not show.
  void finish(FunctionRef<bool(std::size_t key)> is_left_for_later);

 private:
  MapCall& call_;
};

Moment steady_moment();

}  // namespace floe::testing
