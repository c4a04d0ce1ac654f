// Runs one script within an AtomicRun. It checks and runs the script's commands, and keeps the
// script to its limits of time and memory.
#pragma once

#include <optional>
#include <string>

#include "floe/server/protocols/resp/atomic/atomic_run.h"

namespace floe::resp {

class ScriptHost final : private scripting::Host {
 public:
  ScriptHost(const AtomicCall& call, bool is_read_only);
  ScriptHost(const ScriptHost&) = delete;
  ScriptHost& operator=(const ScriptHost&) = delete;
  ~ScriptHost() override;

  // Appends the script's reply, unless it ends the run.
  void run(const scripting::Invocation& invocation, std::string& reply);

  // If it returns false, it has appended the compiler's error or ended the run.
  bool compile(const scripting::Script& script, std::string& reply);

 private:
  std::optional<std::string_view> call(Arguments words, bool wants_resp3) override;
  bool must_stop() override;
  void log(int level, std::string_view text) override;

  // Returns the error, or an empty string if the script may run the command.
  std::string objection(const Command* command, Arguments words) const;
  void undo_for_memory();

  Workspace& keys_;
  AtomicRun& run_;
  PortState& port_;
  const bool is_read_only_;
  const bool is_aside_ = run_.place() == AtomicRun::Place::kSideThread;
  const std::size_t held_before_bytes_ = run_.held_bytes();
  std::uint64_t kills_before_ = 0;
  std::optional<Instant> deadline_;  // It is set late, so that a short script reads no clock.
  std::size_t calls_ = 0;
  std::string error_;
};

}  // namespace floe::resp
