// One try at running Redis commands, and the scripts among them, in a Workspace.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "floe/server/protocols/resp/atomic/desk.h"
#include "floe/server/protocols/resp/command_table.h"
#include "floe/storage/keyspace/transaction/workspace.h"

namespace floe::resp {

class AtomicRun {
 public:
  // A script gets only a moment on a worker, and its whole time-out on a side thread.
  enum class Place : bool { kWorker, kSideThread };

  AtomicRun(Workspace& keys, PortState& port, Desk& desk, Place place)
      : keys_(keys), port_(port), desk_(desk), place_(place) {}

  Desk& desk() const { return desk_; }
  Place place() const { return place_; }

  // Runs a command that needs no connection, and has been checked. Returns its reply, which is
  // valid until the next call.
  std::string_view execute(const Command& command, Arguments arguments, Dialect dialect);

  // The same, but appends the reply to `replies`.
  void execute(const Command& command, Arguments arguments, Dialect dialect, std::string& replies);

  // For a command that runs or compiles a script: where to append its reply, in place of using its
  // Reply.
  std::string& script_reply() const { return *replies_; }

  // Has `effect`, which holds about `bytes`, happen once the Workspace has committed.
  void after_commit(std::size_t bytes, std::function<void()> effect);

  // `version` is that of the commit.
  void note_committed(Version version) const;

  // Call when a read has not found the key in the selected database.
  void note_miss(std::string_view key);

  // Call for a flush or a swap, even one that changes nothing.
  void note_wipe() { has_wiped_ = true; }

  // The memory that it holds for writes and effects.
  std::size_t held_bytes() const { return keys_.held_bytes() + effect_bytes_; }

  // Ends the run, so that it has no effect and `error` is its only reply.
  void undo(std::string error) { undone_by_ = undone_by_.value_or(std::move(error)); }
  const std::optional<std::string>& undone_by() const { return undone_by_; }

  // Ends the run, so that it begins again on a side thread.
  void move_aside() { must_move_aside_ = true; }
  bool must_move_aside() const { return must_move_aside_; }

  bool has_ended() const {
    return keys_.setback() != Workspace::Setback::kNone || undone_by_ || must_move_aside_;
  }

  // The script cache changes only with the commit. Until then, these say how the run has changed
  // it.
  bool has_flushed_scripts = false;
  std::vector<std::shared_ptr<const scripting::Script>> added_scripts;

  // Set before the run, if its client caches what it reads.
  std::unique_ptr<ReadLog> reads;

 private:
  void call_on_keys(const Command& command, Arguments arguments, Reply& reply);
  void call_handler(const Command& command, Arguments arguments, Reply& reply);

  Workspace& keys_;
  PortState& port_;
  Desk& desk_;
  const Place place_;
  std::string* replies_ = nullptr;
  std::vector<std::function<void()>> effects_;
  std::size_t effect_bytes_ = 0;
  std::optional<std::string> undone_by_;
  bool must_move_aside_ = false;
  bool has_wiped_ = false;
};

}  // namespace floe::resp
