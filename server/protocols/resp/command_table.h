// The one table of commands. Dispatch, arity, COMMAND and the metrics all come from it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "floe/server/protocols/resp/call.h"

namespace floe::resp {

enum Trait : std::uint32_t {
  kReads = 1U << 0U,            // Refused while loading.
  kWrites = 1U << 1U,           // Refused on a replica too.
  kStores = 1U << 2U,           // May need memory for its arguments.
  kCopies = 1U << 3U,           // May need memory for a copy of its first key's value.
  kHeavy = 1U << 4U,            // Ends its connection's slice.
  kBeforeAuth = 1U << 5U,       // Needs no password.
  kWhileSubscribed = 1U << 6U,  // Allowed to a RESP2 subscriber.
  kNotQueued = 1U << 7U,        // Runs at once after MULTI.
  kNotInMulti = 1U << 8U,       // Refused after MULTI.
  kWhilePaused = 1U << 9U,      // Runs during CLIENT PAUSE ALL.
  kCombines = 1U << 10U,        // May need memory for a value as long as its longest source.
  kUnplanned = 1U << 11U,       // Its arguments do not list its keys, so it needs a Workspace.
  kWholeDatabase = 1U << 12U,   // In a Workspace it needs the exclusive turn.
  kNotInScripts = 1U << 13U,    // Refused in a script, though it needs no connection.
  kRunsScript = 1U << 14U,      // It may write, and its reply may be of any size.
  kMigrates = 1U << 15U,  // It waits for another server, and its keys may follow the word KEYS.
};

inline constexpr std::string_view kCannotMigrateAtomically =
    "ERR MIGRATE waits for another server, so it cannot be atomic within MULTI or a script";

// Call only with enough arguments for MIGRATE.
Arguments keys_to_migrate(Arguments arguments);

// Which arguments are keys. A negative `last` counts from the end.
struct KeyPlaces {
  std::uint8_t first = 0;
  std::int8_t last = 0;
  std::uint8_t step = 0;
  bool is_counted = false;  // The argument before the first key says how many there are.
};

// Holds one kind of function, or none for a command that only has subcommands. A command on the
// connection may have a second one, which runs in its place within a Workspace.
struct Handler {
  enum class Kind : std::uint8_t {
    kSubcommandsOnly,
    kOnKeys,
    kOnServer,
    kInWorkspace,
    kOnConnection
  };

  constexpr Handler() = default;
  constexpr Handler(void (*function)(KeyCall&)) : on_keys(function), kind(Kind::kOnKeys) {}
  constexpr Handler(void (*function)(ServerCall&)) : on_server(function), kind(Kind::kOnServer) {}
  constexpr Handler(void (*function)(AtomicCall&))
      : in_workspace(function), kind(Kind::kInWorkspace) {}
  constexpr Handler(void (*function)(Call&), void (*within)(AtomicCall&) = nullptr)
      : on_connection(function), in_workspace(within), kind(Kind::kOnConnection) {}

  bool needs_connection() const { return kind == Kind::kOnConnection && in_workspace == nullptr; }

  void (*on_keys)(KeyCall&) = nullptr;
  void (*on_connection)(Call&) = nullptr;
  void (*on_server)(ServerCall&) = nullptr;
  void (*in_workspace)(AtomicCall&) = nullptr;
  // In sanitizer builds, the pointers cannot be tested at compile time.
  Kind kind = Kind::kSubcommandsOnly;
};

struct Command {
  bool has(unsigned any_of) const { return (traits & any_of) != 0; }

  bool accepts(std::size_t words) const {
    return arity >= 0 ? words == static_cast<std::size_t>(arity)
                      : words >= static_cast<std::size_t>(-arity);
  }

  // Whether a client may cache its reply until one of its keys changes.
  bool only_reads_keys() const { return handler.on_keys != nullptr && !has(kWrites); }

  bool is_subcommand() const { return name.find('|') != std::string_view::npos; }

  // Call only if accepts(arguments.size()).
  template <typename Visit>
  void for_each_key(Arguments arguments, const Visit& visit) const {
    if (has(kMigrates)) [[unlikely]] {
      for (const std::string_view key : keys_to_migrate(arguments)) {
        visit(key);
      }
      return;
    }
    std::size_t end = keys.last < 0 ? arguments.size() : static_cast<std::size_t>(keys.last) + 1;
    if (keys.is_counted) {
      const auto count =
          static_cast<std::size_t>(parse_integer(arguments[keys.first - 1U]).value_or(0));
      end = count <= arguments.size() - keys.first ? keys.first + count : 0;
    }
    for (std::size_t i = keys.first; keys.first > 0 && i < end; i += keys.step) {
      visit(arguments[i]);
    }
  }

  bool has_long_key(Arguments arguments) const {
    bool found = false;
    for_each_key(arguments,
                 [&](std::string_view key) { found = found || key.size() > kMaxKeyBytes; });
    return found;
  }

  std::size_t count_keys(Arguments arguments) const {
    std::size_t count = 0;
    for_each_key(arguments, [&](std::string_view /*key*/) { ++count; });
    return count;
  }

  std::string_view name;  // In lower case. A subcommand is "client|list", and follows "client".
  int arity;              // The number of words, or its minimum negated.
  unsigned traits;
  KeyPlaces keys;
  Handler handler;
  std::string_view group;
  std::string_view syntax;  // Of its arguments.
};

std::span<const Command> commands();

std::span<const Command> subcommands_of(const Command& command);

// Returns null for an unknown command. For an unknown subcommand, returns the parent command.
const Command* find_command(Arguments arguments);

// The feature of Redis that a command belongs to, if Floe leaves it out on purpose. Otherwise
// empty.
std::string_view omitted_feature(std::string_view name);

// The error for a command that find_command() does not know.
std::string unknown_command(Arguments arguments);

}  // namespace floe::resp
