#include "floe/server/protocols/resp/atomic/script_host.h"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/common/units.h"
#include "floe/server/base/log.h"
#include "floe/server/services/side_threads/side_threads.h"

namespace floe::resp {
namespace {

// A script that needs longer begins again on a side thread.
constexpr std::chrono::milliseconds kTimeOnWorker{1};

// So many commands hold a worker up no longer than a short pipeline would.
constexpr std::size_t kUntimedCalls = 4;

}  // namespace

ScriptHost::ScriptHost(const AtomicCall& call, bool is_read_only)
    : keys_(call.keys), run_(call.run), port_(call.port), is_read_only_(is_read_only) {
  if (is_aside_) {
    kills_before_ = port_.script_kills.load();
    ++port_.long_scripts;
  }
}

ScriptHost::~ScriptHost() {
  if (is_aside_) {
    --port_.long_scripts;
  }
}

void ScriptHost::run(const scripting::Invocation& invocation, std::string& reply) {
  const DatabaseId database = keys_.database();
  keys_.rest();
  if (run_.desk().engine.run(invocation, *this, reply) == scripting::Ending::kOutOfMemory) {
    undo_for_memory();
  }
  keys_.select(database);
}

bool ScriptHost::compile(const scripting::Script& script, std::string& reply) {
  const scripting::Ending ending = run_.desk().engine.compile(script, *this, reply);
  if (ending == scripting::Ending::kOutOfMemory) {
    undo_for_memory();
  }
  return ending == scripting::Ending::kReplied;
}

void ScriptHost::undo_for_memory() {
  run_.undo(fmt::format(
      "ERR the script needed more than the server's script-max-memory of {}, and was undone",
      format_size(port_.options.script_max_memory_bytes)));
}

bool ScriptHost::must_stop() {
  const Instant now = clock_now();
  const std::chrono::milliseconds timeout = port_.options.script_timeout;
  if (!deadline_) {
    deadline_ = now + (is_aside_ ? timeout : kTimeOnWorker);
  }
  if (!is_aside_) {
    if (now > *deadline_) {
      run_.move_aside();
    }
  } else if (now > *deadline_) {
    run_.undo(fmt::format(
        "ERR the script ran for longer than the server's script-timeout of {}, and was undone",
        format_duration(timeout)));
  } else if (port_.script_kills.load() != kills_before_) {
    run_.undo("ERR Script killed by user with SCRIPT KILL, and undone");
  } else if (port_.side_threads->is_stopping()) {
    run_.undo("ERR the server is stopping, so the script was undone");
  }
  return run_.has_ended();
}

std::string ScriptHost::objection(const Command* command, Arguments words) const {
  if (command == nullptr ||
      (words.size() > 1 && command->handler.kind == Handler::Kind::kSubcommandsOnly)) {
    return omitted_feature(words[0]).empty() ? "ERR Unknown Redis command called from script"
                                             : unknown_command(words);
  }
  if (!command->accepts(words.size())) {
    return "ERR Wrong number of args calling Redis command from script";
  }
  if (command->has(kMigrates)) {
    return std::string(kCannotMigrateAtomically);
  }
  if (command->has(kNotInScripts) || command->handler.needs_connection()) {
    return "ERR This Redis command is not allowed from script";
  }
  // Redis counts a message as a write here, though it lets a replica send one.
  if (is_read_only_ &&
      (command->has(kWrites) || command->name == "publish" || command->name == "spublish")) {
    return "ERR Write commands are not allowed from read-only scripts.";
  }
  if (command->has(kWrites)) {
    if (const Status refusal = keys_.write_refusal(); refusal != Status::kOk) {
      return std::string(error_text(refusal));
    }
  }
  return command->has_long_key(words) ? std::string(error_text(Status::kKeyTooLarge))
                                      : std::string();
}

std::optional<std::string_view> ScriptHost::call(Arguments words, bool wants_resp3) {
  const Command* const command = find_command(words);
  if (const std::string error = objection(command, words); !error.empty()) {
    keys_.rest();
    error_ = fmt::format("-{}\r\n", error);
    return error_;
  }
  const std::string_view reply =
      run_.execute(*command, words, wants_resp3 ? Dialect::kResp3 : Dialect::kResp2);
  if (run_.held_bytes() > held_before_bytes_ + port_.options.script_max_memory_bytes) {
    undo_for_memory();
  }
  const bool stops = ++calls_ > kUntimedCalls ? must_stop() : run_.has_ended();
  return stops ? std::nullopt : std::optional(reply);
}

// Only the try that counts is heard.
void ScriptHost::log(int level, std::string_view text) {
  constexpr std::array kLevels{LogLevel::kDebug, LogLevel::kDebug, LogLevel::kInfo,
                               LogLevel::kWarning};
  constexpr std::size_t kMostBytes = 1024;
  std::string line = "a script says: " + printable(text.substr(0, kMostBytes));
  const std::size_t bytes = line.size();
  run_.after_commit(bytes, [level = kLevels.at(static_cast<std::size_t>(level)),
                            line = std::move(line)] { floe::log(level, line); });
  if (run_.held_bytes() > held_before_bytes_ + port_.options.script_max_memory_bytes) {
    undo_for_memory();
  }
}

}  // namespace floe::resp
