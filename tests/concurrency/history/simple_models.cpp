#include "floe/tests/concurrency/history/simple_models.h"

#include <algorithm>
#include <array>

namespace floe::testing {

void RegisterModel::step(State state, const Call& call, std::vector<State>& out) {
  if ((state == call.value) != (call.verb == Call::Verb::kFailedSwap)) {
    out.push_back(call.verb == Call::Verb::kSwap ? call.desired : state);
  }
}

std::string RegisterModel::describe(const Call& call) {
  if (call.verb == Call::Verb::kRead) {
    return "read " + std::to_string(call.value);
  }
  return (call.verb == Call::Verb::kSwap ? "swapped " : "failed to swap ") +
         std::to_string(call.value) + " for " + std::to_string(call.desired);
}

void FifoModel::step(const State& state, const Call& call, std::vector<State>& out) {
  if (call.is_push) {
    out.emplace_back(state).push_back(call.value);
  } else if (call.value == (state.empty() ? 0 : state.front())) {
    out.emplace_back(state.begin() + (state.empty() ? 0 : 1), state.end());
  }
}

std::string FifoModel::describe(const Call& call) {
  return (call.is_push ? "pushed " : "popped ") + std::to_string(call.value);
}

void PriorityQueueModel::step(const State& state, const Call& call, std::vector<State>& out) {
  using enum Call::Verb;
  if (call.verb == kPush) {
    State& next = out.emplace_back(state);
    next.insert(std::ranges::upper_bound(next, call.entry), call.entry);
    return;
  }

  auto lowest = state.end();
  if (call.verb != kEmpty) {
    if (!std::ranges::binary_search(state, call.entry) ||
        (call.entry.priority <= call.now) != (call.verb == kPopped)) {
      return;
    }
    lowest = std::ranges::lower_bound(state, call.entry.priority, {}, &Entry::priority);
  }
  // Whatever it passed over must have been purged, and so is gone for good.
  if (std::ranges::all_of(state.begin(), lowest, &Entry::is_stale)) {
    State& next = out.emplace_back(lowest, state.end());
    if (call.verb == kPopped) {
      std::erase(next, call.entry);
    }
  }
}

std::string PriorityQueueModel::describe(const Call& call) {
  constexpr std::array kVerbs{"pushed ", "popped ", "left ", "found nothing "};
  return kVerbs[static_cast<std::size_t>(call.verb)] + std::to_string(call.entry.id) +
         (call.entry.is_stale ? " (stale)" : "") + " of priority " +
         std::to_string(call.entry.priority) + " at " + std::to_string(call.now);
}

}  // namespace floe::testing
