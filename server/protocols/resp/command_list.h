// A list of Redis commands that run as one transaction. The list owns its bytes, because other
// threads may run it, even after its client has gone.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "floe/server/protocols/resp/command_table.h"
#include "floe/server/protocols/resp/watched_keys.h"

namespace floe::resp {

class CommandList {
 public:
  struct Line {
    const Command* command;
    std::size_t first_word;
    std::size_t word_count;
    Dialect dialect;
  };

  static std::size_t bytes_for(Arguments arguments);

  void add(const Command& command, Arguments arguments, Dialect dialect);

  // No command may be added afterwards. The list will run only if none of `watched_keys` has
  // changed, and Keyspace::loads() is still `loads_at_watch`.
  void seal(const WatchedKeys& watched_keys = {}, std::uint64_t loads_at_watch = 0);

  std::span<const Line> lines() const { return lines_; }
  const WatchedKeys& watched_keys() const { return watched_keys_; }

  // After a load, the versions of the watched keys mean nothing.
  bool has_stale_watched_keys(std::uint64_t loads) const {
    return !watched_keys_.empty() && loads != loads_at_watch_;
  }

  // Whether any of its commands has any of these traits.
  bool has(unsigned any_of) const { return (traits_ & any_of) != 0; }
  unsigned traits() const { return traits_; }

  // The keys that it names or watches, with repeats.
  std::size_t count_keys() const { return named_keys_ + watched_keys_.size(); }

  // Call only after seal().
  Arguments arguments_of(const Line& line) const {
    return Arguments(words_).subspan(line.first_word, line.word_count);
  }

 private:
  std::vector<Line> lines_;
  std::string bytes_;
  std::vector<std::size_t> word_sizes_;
  std::vector<std::string_view> words_;
  WatchedKeys watched_keys_;
  std::uint64_t loads_at_watch_ = 0;
  unsigned traits_ = 0;
  std::size_t named_keys_ = 0;
  bool is_sealed_ = false;
};

struct CommandListResult {
  enum class Kind : std::uint8_t {
    kCommitted,  // With any other kind, nothing has changed.
    kWatchBroken,
    kRefused,
    kUndone,  // A script passed one of its limits.
    kNoRoom,
    kParked,  // It runs on a side thread. Ask again when the job is resumed.
  };

  Kind kind = Kind::kCommitted;
  Status refusal = Status::kOk;
  // The replies of the commands that were part of the transaction, end to end. For kUndone, the
  // error.
  std::string replies = {};
  std::vector<std::size_t> sizes = {};  // For a list, each line's share of them. It may be 0.
  std::size_t reply_bytes = 0;
  Misses misses = {};  // Of a planned list, if they were asked for. They point into the list.
  std::optional<DatabaseId> database = std::nullopt;  // The selected one, if that may have changed.
  Version version = kNoVersion;  // That of its writes. Only run_unplanned() gives it.
};

}  // namespace floe::resp
