#include "floe/server/protocols/resp/command_list.h"

namespace floe::resp {

std::size_t CommandList::bytes_for(Arguments arguments) {
  std::size_t bytes = sizeof(Line);
  for (const std::string_view word : arguments) {
    bytes += sizeof(std::size_t) + sizeof(std::string_view) + word.size();
  }
  return bytes;
}

void CommandList::add(const Command& command, Arguments arguments, Dialect dialect) {
  if (lines_.empty()) {
    bytes_.reserve(bytes_for(arguments));
  }
  lines_.push_back({&command, word_sizes_.size(), arguments.size(), dialect});
  traits_ |= command.traits;
  named_keys_ += command.count_keys(arguments);
  for (const std::string_view word : arguments) {
    bytes_ += word;
    word_sizes_.push_back(word.size());
  }
}

void CommandList::seal(const WatchedKeys& watched_keys, std::uint64_t loads_at_watch) {
  // An EXEC whose reply did not fit runs again, and other threads may be reading the list by then.
  if (std::exchange(is_sealed_, true)) {
    return;
  }
  watched_keys_ = watched_keys;
  loads_at_watch_ = loads_at_watch;
  words_.reserve(word_sizes_.size());
  const char* next = bytes_.data();
  for (const std::size_t size : word_sizes_) {
    words_.emplace_back(next, size);
    next += size;
  }
}

}  // namespace floe::resp
