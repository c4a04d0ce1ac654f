#include "floe/tests/concurrency/history/map_model.h"

#include <algorithm>
#include <optional>
#include <span>
#include <utility>

namespace floe::testing {
namespace {

using enum Command::Verb;
using enum Command::Outcome;

bool versions_match(std::uint64_t one, std::uint64_t other) {
  return one == other ||
         (one != 0 && other != 0 && (one == kUnknownVersion || other == kUnknownVersion));
}

bool condition_holds(const Command& command, const Holding& held) {
  switch (command.verb) {
    case kSetIfAbsent:
      return !held.exists();
    case kSetIfVersion:
    case kEraseIfVersion:
      if (held.version == kUnknownVersion) {
        return command.outcome != kDeclined;
      }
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
    return versions_match(command.reply.version, held.version) &&
           command.reply.value == held.value && command.reply.deadline == held.deadline;
  }
  if (condition_holds(command, held) == (command.outcome == kDeclined)) {
    return false;
  }
  if (command.outcome == kOutOfMemory) {
    return command.verb != kErase && command.verb != kEraseIfVersion;
  }
  if (!writes(command, held)) {
    return versions_match(command.reply.version, held.version);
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
  constexpr std::array kVerbs{"get",
                              "look",
                              "count",
                              "set",
                              "set-keeping-deadline",
                              "set-if-absent",
                              "set-if-version",
                              "erase",
                              "erase-if-version",
                              "increment",
                              "set-deadline",
                              "flush",
                              "swap"};
  constexpr std::array kOutcomes{" -> ", " -> declined ", " -> out of memory "};
  return kVerbs[static_cast<std::size_t>(command.verb)] + (" key " + std::to_string(command.key)) +
         (command.value == 0 ? "" : " " + std::to_string(command.value)) +
         (command.if_version == 0 ? "" : " if v" + std::to_string(command.if_version)) +
         deadline_text(command.deadline) + kOutcomes[static_cast<std::size_t>(command.outcome)] +
         "v" +
         (command.reply.version == kUnknownVersion ? "?" : std::to_string(command.reply.version)) +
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
    if (command.is_on_database()) {
      run_on_database(index);
      return;
    }
    const Holding held = state_.keys[command.key];
    const bool may_be_due = held.deadline <= call_.clock_after;
    if (held.deadline > call_.clock_before) {
      run_seeing(index, held, held);
    }
    if (held.exists() && (may_be_due || model_.pressure_ == Pressure::kEvicts)) {
      // A scan only hides a due key, and so does a transaction that has itself just written it.
      const bool hides = may_be_due && (command.verb == kLook || place_of(held.version));
      run_seeing(index, {}, hides ? held : Holding());
    }
  }

 private:
  // The command finds `seen`, and leaves `kept` unless it writes.
  void run_seeing(std::size_t index, const Holding& seen, const Holding& kept) {
    const Command& command = call_.commands[index];
    const bool is_write = writes(command, seen);
    const std::optional<std::size_t> used =
        is_write ? versions_used_after(command) : state_.versions_used;
    if (!used || !reply_fits(command, seen) ||
        (command.outcome == kOutOfMemory && model_.pressure_ == Pressure::kNone)) {
      return;
    }
    Holding& slot = state_.keys[command.key];
    const Holding before = std::exchange(slot, is_write ? written(command, seen) : kept);
    const std::size_t used_before = std::exchange(state_.versions_used, *used);
    run_from(index + 1);
    state_.versions_used = used_before;
    slot = before;
  }

  void run_on_database(std::size_t index) {
    const Command& command = call_.commands[index];
    const auto keys =
        std::span(state_.keys).subspan(command.key, static_cast<std::size_t>(command.value));
    if (command.verb == kCount) {
      const auto must_count = [this](const Holding& held) {
        return held.exists() && held.deadline > call_.clock_after &&
               model_.pressure_ != Pressure::kEvicts;
      };
      if (command.reply.value >= std::ranges::count_if(keys, must_count) &&
          command.reply.value <= std::ranges::count_if(keys, &Holding::exists)) {
        run_from(index + 1);
      }
    } else if (const std::optional<std::size_t> used = versions_used_after(command)) {
      const State before = state_;
      state_.versions_used = *used;
      if (command.verb == kFlush) {
        std::ranges::fill(keys, Holding());
      } else {
        std::ranges::rotate(state_.keys, state_.keys.begin() + kModelKeys / 2);
      }
      run_from(index + 1);
      state_ = before;
    }
  }

  // Nothing if it is not the write's turn.
  std::optional<std::size_t> versions_used_after(const Command& write) const {
    if (write.reply.version == kUnknownVersion) {
      return state_.versions_used;
    }
    const std::optional<std::size_t> place = place_of(write.reply.version);
    return place ? std::optional(*place + 1) : std::nullopt;
  }

  // Nothing unless the call could have drawn that version.
  std::optional<std::size_t> place_of(std::uint64_t version) const {
    for (std::size_t place = version_index_; place < model_.versions_.size(); ++place) {
      const Drawn& drawn = model_.versions_[place];
      if (drawn.version == version) {
        return place;
      }
      if (drawn.version > version || !drawn.is_doubtful) {
        break;
      }
    }
    return std::nullopt;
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
        if (!command.only_reads() && command.reply.version != 0 &&
            command.reply.version != kUnknownVersion) {
          versions_.push_back({command.reply.version,
                               command.verb == kSetDeadline && command.deadline == kNoDeadline});
        }
      }
    }
  }
  std::ranges::sort(versions_);
  versions_.erase(std::ranges::unique(versions_, {}, &Drawn::version).begin(), versions_.end());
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
