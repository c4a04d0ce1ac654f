// A linearizability checker: the search of Wing and Gong (1993), with Lowe's (2017) memory of the
// configurations already tried. It looks for one order of the calls that a sequential model
// accepts, that keeps each thread's own order, and in which no call precedes one that had returned
// before it was invoked. A thread's calls may overlap, as pipelined requests do.
//
// A Model has:
//   Call    a request together with its result
//   State   ordered, and empty when default-constructed
//   step(state, call, out)   appends each state that the call can lead to; none if it is impossible
//   is_read(call)            true only if no other call can depend on its effect
//   describe(call)
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <set>
#include <string>
#include <vector>

#include "floe/common/check.h"

namespace floe::testing {

// Any count that never falls. Calls whose moments tie are taken to overlap.
using Moment = std::uint64_t;

template <typename Call>
struct Event {
  Call call;
  Moment invoked = 0;
  Moment returned = 0;
};

// Each thread's events, in its own order.
template <typename Call>
using History = std::vector<std::vector<Event<Call>>>;

template <typename Model>
class Checker {
 public:
  using Call = typename Model::Call;
  using State = typename Model::State;

  Checker(const Model& model, const History<Call>& history) : model_(model), history_(history) {
    check(history.size() <= kMostThreads, "a history has few enough threads");
  }

  // Returns "" if the history is linearizable, and otherwise shows where the search got stuck.
  std::string violation(const State& initial = {}) {
    pending_.push_back({{}, 0, initial});
    while (!pending_.empty()) {
      Configuration current = std::move(pending_.back());
      pending_.pop_back();
      while (take_reads(current)) {
      }
      if (horizon(current) == kNever) {
        return "";
      }
      if (current.total >= furthest_total_) {
        furthest_total_ = current.total;
        furthest_ = current.done;
      }
      // With no alternative waiting, the search cannot come here again.
      if (pending_.empty() || tried_.insert(current).second) {
        expand(current);
      }
    }
    return report();
  }

 private:
  static constexpr std::size_t kMostThreads = 12;
  static constexpr Moment kNever = std::numeric_limits<Moment>::max();
  static constexpr std::size_t kEventsShown = 12;

  using Progress = std::array<std::uint32_t, kMostThreads>;

  struct Configuration {
    Progress done;  // How many of each thread's calls are placed.
    std::size_t total;
    State state;

    auto operator<=>(const Configuration&) const = default;
  };

  const Event<Call>* next_event(const Configuration& at, std::size_t thread) const {
    return at.done[thread] < history_[thread].size() ? &history_[thread][at.done[thread]] : nullptr;
  }

  // A call invoked after this cannot come next.
  Moment horizon(const Configuration& at) const {
    Moment earliest = kNever;
    for (std::size_t thread = 0; thread < history_.size(); ++thread) {
      if (const Event<Call>* event = next_event(at, thread)) {
        earliest = std::min(earliest, event->returned);
      }
    }
    return earliest;
  }

  // Calls `visit(thread, call)` for each call that may come next.
  template <typename Visit>
  void for_each_candidate(const Configuration& at, const Visit& visit) const {
    const Moment limit = horizon(at);
    for (std::size_t thread = 0; thread < history_.size(); ++thread) {
      if (const Event<Call>* event = next_event(at, thread); event && event->invoked <= limit) {
        visit(thread, event->call);
      }
    }
  }

  const std::vector<State>& successors(const State& state, const Call& call) {
    successors_.clear();
    model_.step(state, call, successors_);
    return successors_;
  }

  // Placing a read as soon as it fits rules no order out, and saves most of the branching.
  bool take_reads(Configuration& at) {
    const std::size_t before = at.total;
    for_each_candidate(at, [&](std::size_t thread, const Call& call) {
      if (model_.is_read(call) && std::ranges::count(successors(at.state, call), at.state) > 0) {
        ++at.done[thread];
        ++at.total;
      }
    });
    return at.total > before;
  }

  void expand(const Configuration& from) {
    for_each_candidate(from, [&](std::size_t thread, const Call& call) {
      for (const State& state : successors(from.state, call)) {
        pending_.push_back({from.done, from.total + 1, state});
        ++pending_.back().done[thread];
      }
    });
  }

  std::string report() const {
    std::string text = "not linearizable: no call marked > can follow those above it\n";
    for (std::size_t thread = 0; thread < history_.size(); ++thread) {
      const std::size_t stuck = furthest_[thread];
      const std::size_t end = std::min(history_[thread].size(), stuck + 2);
      for (std::size_t i = stuck - std::min(stuck, kEventsShown); i < end; ++i) {
        const Event<Call>& event = history_[thread][i];
        text += std::string(i == stuck ? ">" : " ") + " thread " + std::to_string(thread) + " [" +
                std::to_string(event.invoked) + ", " + std::to_string(event.returned) + "] " +
                model_.describe(event.call) + "\n";
      }
    }
    return text;
  }

  const Model& model_;
  const History<Call>& history_;
  std::vector<Configuration> pending_;
  std::set<Configuration> tried_;
  std::vector<State> successors_;
  Progress furthest_{};
  std::size_t furthest_total_ = 0;
};

}  // namespace floe::testing
