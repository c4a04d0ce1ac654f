#include "floe/tests/concurrency/workload/driver.h"

#include <charconv>
#include <chrono>

#include "floe/tests/concurrency/failure.h"

namespace floe::testing {

Holding holding_of(std::uint64_t version, std::string_view value,
                   std::optional<std::int64_t> deadline) {
  Holding holding{.version = version, .deadline = deadline.value_or(kNoDeadline)};
  const auto [stop, error] = std::from_chars(value.begin(), value.end(), holding.value);
  require(error == std::errc() && stop == value.end(), "a read gave a value that nobody wrote");
  require(holding.exists(), "a read gave a value with no version");
  return holding;
}

void PageRecorder::add(std::size_t key, const Holding& holding) {
  require(key >= call_.page.start && key < call_.page.end, "a scan left its range");
  if (!call_.commands.empty()) {
    const std::size_t last = call_.commands.back().key;
    require(call_.page.reverse ? key < last : key > last, "a scan is out of order");
  }
  call_.commands.push_back({.verb = Command::Verb::kLook, .key = key, .reply = holding});
}

void PageRecorder::finish(FunctionRef<bool(std::size_t)> is_left_for_later) {
  for (std::size_t key = call_.page.start; key < call_.page.end; ++key) {
    const bool shown = std::ranges::count(call_.commands, key, &Command::key) > 0;
    if (is_left_for_later(key)) {
      require(!shown, "the next page of a scan would repeat a key");
    } else if (!shown) {
      call_.commands.push_back({.verb = Command::Verb::kLook, .key = key});
    }
  }
}

Moment steady_moment() {
  return static_cast<Moment>(std::chrono::steady_clock::now().time_since_epoch().count());
}

}  // namespace floe::testing
