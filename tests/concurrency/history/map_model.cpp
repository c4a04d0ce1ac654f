#include "floe/tests/concurrency/history/map_model.h"

#include <algorithm>
#include <optional>
#include <utility>

namespace floe::testing {
namespace {

using enum Command::Verb;
using enum Command::Outcome;

bool condition_holds(const Command& command, const Holding& held) {
  switch (command.verb) {
    case kSetIfAbsent:
      return !held.exists();
    case kSetIfVersion:
    case kEraseIfVersion:
      return held.exists() && held.version == command.if_version;
    case kErase:
    case kSetDeadline:
      return held.exists();
    default:
      return true;
  }
}

bool writes(const Command& command, const Holding& held) {
  const bool is_permanent_already = command.verb == kSetDeadline &&
                                    command.deadline == kNoDeadline && held.deadline == kNoDeadline;
  return !command.only_reads() && !is_permanent_already;
}

bool reply_fits(const Command& command, const Holding& held) {
  if (command.verb <= kLook) {
    return command.reply == held;
  }
  if (condition_holds(command, held) == (command.outcome == kDeclined)) {
    return false;
  }
  if (command.outcome == kOutOfMemory) {
    return command.verb != kErase && command.verb != kEraseIfVersion;
  }
  if (!writes(command, held)) {
    return command.reply.version == held.version;
  }
  return command.verb != kIncrement || command.reply.value == held.value + command.value;
}

Holding written(const Command& command, const Holding& held) {
  const std::uint64_t version = command.reply.version;
  switch (command.verb) {
    case kErase:
    case kEraseIfVersion:
      return {};
    case kSetKeepingDeadline:
      return {version, command.value, held.deadline};
    case kIncrement:
      return {version, held.value + command.value, held.deadline};
    case kSetDeadline:
      return {version, held.value, command.deadline};
    default:
      return {version, command.value, command.deadline};
  }
}

std::string deadline_text(std::int64_t deadline) {
  return deadline == kNoDeadline ? "" : " until " + std::to_string(deadline);
}

std::string command_text(const Command& command) {
  constexpr std::array kVerbs{"get",           "look",           "set",   "set-keeping-deadline",
                              "set-if-absent", "set-if-version", "erase", "erase-if-version",
                              "increment",     "set-deadline"};
  constexpr std::array kOutcomes{" -> ", " -> declined ", " -> out of memory "};
  return kVerbs[static_cast<std::size_t>(command.verb)] + (" key " + std::to_string(command.key)) +
         (command.value == 0 ? "" : " " + std::to_string(command.value)) +
         (command.if_version == 0 ? "" : " if v" + std::to_string(command.if_version)) +
         deadline_text(command.deadline) + kOutcomes[static_cast<std::size_t>(command.outcome)] +
         "v" + std::to_string(command.reply.version) +
         (command.reply.value == 0 ? "" : " " + std::to_string(command.reply.value)) +
         deadline_text(command.reply.deadline);
}

}  // namespace

// Runs a call's commands, for each choice of which keys have expired or been evicted.
class MapModel::Attempt {
 public:
  Attempt(const MapModel& model, const State& state, const Call& call, std::vector<State>& out)
      : model_(model), call_(call), state_(state), out_(out), version_index_(state.versions_used) {}

  void run_from(std::size_t index) {
    if (index == call_.commands.size()) {
      if (std::ranges::find(out_, state_) == out_.end()) {
        out_.push_back(state_);
      }
      return;
    }
    const Command& command = call_.commands[index];
    const Holding held = state_.keys[command.key];
    const bool may_be_due = held.deadline <= call_.clock_after;
    if (held.deadline > call_.clock_before) {
      run_seeing(index, held, held);
    }
    if (held.exists() && (may_be_due || model_.pressure_ == Pressure::kEvicts)) {
      // A scan only hides a due key, and so does a transaction that has itself just written it.
      const bool hides = may_be_due && (command.verb == kLook || is_next_version(held.version));
      run_seeing(index, {}, hides ? held : Holding());
    }
  }

 private:
  // The command finds `seen`, and leaves `kept` unless it writes.
  void run_seeing(std::size_t index, const Holding& seen, const Holding& kept) {
    const Command& command = call_.commands[index];
    const bool is_write = writes(command, seen);
    if (!reply_fits(command, seen) || (is_write && !is_next_version(command.reply.version)) ||
        (command.outcome == kOutOfMemory && model_.pressure_ == Pressure::kNone)) {
      return;
    }
    Holding& slot = state_.keys[command.key];
    const Holding before = std::exchange(slot, is_write ? written(command, seen) : kept);
    const std::size_t used_before = state_.versions_used;
    state_.versions_used = is_write ? version_index_ + 1 : used_before;
    run_from(index + 1);
    state_.versions_used = used_before;
    slot = before;
  }

  bool is_next_version(std::uint64_t version) const {
    return version_index_ < model_.versions_.size() && model_.versions_[version_index_] == version;
  }

  const MapModel& model_;
  const Call& call_;
  State state_;
  std::vector<State>& out_;
  const std::size_t version_index_;
};

MapModel::MapModel(const History<Call>& history, Pressure pressure) : pressure_(pressure) {
  for (const auto& events : history) {
    for (const Event<Call>& event : events) {
      for (const Command& command : event.call.commands) {
        if (!command.only_reads() && command.reply.version != 0) {
          versions_.push_back(command.reply.version);
        }
      }
    }
  }
  std::ranges::sort(versions_);
  versions_.erase(std::ranges::unique(versions_).begin(), versions_.end());
}

void MapModel::step(const State& state, const Call& call, std::vector<State>& out) const {
  Attempt(*this, state, call, out).run_from(0);
}

bool MapModel::is_read(const Call& call) {
  return std::ranges::all_of(call.commands, &Command::only_reads);
}

std::string MapModel::describe(const Call& call) {
  std::string text =
      "at " + std::to_string(call.clock_before) + ".." + std::to_string(call.clock_after) + ":";
  for (const Command& command : call.commands) {
    text += " " + command_text(command) + ";";
  }
  return text;
}

std::string map_violation(const History<MapCall>& history, Pressure pressure) {
  const MapModel model(history, pressure);
  return Checker(model, history).violation();
}

}  // namespace floe::testing
