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
  };

  static std::size_t bytes_for(Arguments arguments);

  void add(const Command& command, Arguments arguments);

  // No command may be added afterwards. The list will run only if none of `watched_keys` has
  // changed.
  void seal(const WatchedKeys& watched_keys);

  std::span<const Line> lines() const { return lines_; }
  const WatchedKeys& watched_keys() const { return watched_keys_; }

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
  bool is_sealed_ = false;
};

struct CommandListResult {
  enum class Kind : std::uint8_t {
    kCommitted,  // With any other kind, nothing has changed.
    kWatchBroken,
    kRefused,
    kNoRoom,
  };

  Kind kind = Kind::kCommitted;
  Status refusal = Status::kOk;
  std::string replies = {};             // The replies of the commands on keys, end to end.
  std::vector<std::size_t> sizes = {};  // The size of each of those replies.
  std::size_t reply_bytes = 0;
};

// Runs the sealed list's commands on keys, and commits only if `reply` has room for their replies.
// After kNoRoom the reply does not fit; otherwise it is left empty.
CommandListResult run_atomically(const std::shared_ptr<const CommandList>& list, Batch& batch,
                                 Reply& reply);

}  // namespace floe::resp
