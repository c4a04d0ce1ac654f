#include "floe/tools/cli/command_table.h"

#include <algorithm>
#include <cctype>
#include <limits>

#include "floe/common/printable.h"
#include "floe/tools/cli/handlers.h"
#include "floe/tools/cli/sentinel_flags.h"
#include "floe/tools/shared/connection_flags.h"

namespace floe::cli {
namespace {

using tool::OptionSpec;

constexpr std::size_t kAny = std::numeric_limits<std::size_t>::max();

constexpr OptionSpec kPrefix{"--prefix", "PREFIX", "Only keys that start with this"};
constexpr OptionSpec kFrom{"--from", "KEY", "Only this key and those after it"};
constexpr OptionSpec kTo{"--to", "KEY", "Only keys before this one"};
constexpr OptionSpec kIfVersion{"--if-version", "N", "Only if the key has this version"};
constexpr OptionSpec kRaw{"--raw", "", "To a file or pipe, print the bytes and add nothing"};

constexpr tool::OptionTable kNoOptions;

constexpr OptionSpec kRangeOptions[] = {kPrefix, kFrom, kTo};

constexpr OptionSpec kGetOptions[] = {kRaw};

constexpr OptionSpec kSetOptions[] = {
    {"--file", "FILE", "Take the value's bytes from a file; - is standard input"},
    {"--ttl", "D", "Expire after this long, such as 30s or 2h"},
    {"--keep-ttl", "", "Keep the deadline that the key has"},
    {"--if-absent", "", "Only if the key does not exist"},
    {"--if-present", "", "Only if the key exists"},
    kIfVersion,
};

constexpr OptionSpec kMsetOptions[] = {{"--ttl", "D", "Expire them all after this long"}};

constexpr OptionSpec kDelOptions[] = {
    kIfVersion, kPrefix, kFrom, kTo, {"--all", "", "Every key of the database"}};

constexpr OptionSpec kFlushOptions[] = {{"--all", "", "Empty every database"}};

constexpr OptionSpec kIncrOptions[] = {
    {"--ttl", "D", "If this creates the key, expire it after this long"},
};

constexpr OptionSpec kScanOptions[] = {
    kPrefix,
    kFrom,
    kTo,
    {"--limit", "N", "Stop after this many entries"},
    {"--reverse", "", "From the highest key down"},
    {"--keys-only", "", "Leave out the values"},
    {"--raw", "", "To a file or pipe, print the bytes without escapes"},
};

constexpr OptionSpec kWatchOptions[] = {
    kPrefix,
    kFrom,
    kTo,
    {"--list", "", "First list the entries that are there, with no gap before the changes"},
    {"--keys-only", "", "Leave out the values"},
    {"--limit", "N", "Stop after this many writes; a transaction is one"},
};

constexpr OptionSpec kEvalOptions[] = {
    {"--keys", "N", "The first N words are the script's KEYS, and the rest its ARGV (0)"},
    {"--file", "FILE", "Take the script from a file; - is standard input"},
    {"--sha", "SHA1", "Run the script with this SHA-1, which the server has seen"},
    {"--read-only", "", "Refuse the script's writes"},
};

constexpr OptionSpec kWaitOptions[] = {
    {"--replicas", "N", "How many (1)"},
    {"--within", "D", "Give up after this long (10s)"},
};

constexpr OptionSpec kSwitchoverOptions[] = {
    {"--within", "D", "Give up if the replica has not caught up by then (10s)"},
};

constexpr OptionSpec kStatsOptions[] = {
    {"--watch", "", "Keep showing them, with rates of change, until Ctrl-C"},
    {"--interval", "D", "With --watch, the time between samples (1s)"},
    {"--samples", "N", "With --watch, stop after this many"},
};

constexpr CommandSpec kCommands[] = {
    {"ping", "", 0, 0, kNoOptions, run_ping, "Check that the server answers"},
    {"get", "KEY...", 1, kAny, kGetOptions, run_get, "Print a key's value, or those of several",
     "With --json, also its version and deadline. Several keys are read at one moment, and\n"
     "print one a line, with escapes; an absent one prints an empty line."},
    {"exists", "KEY", 1, 1, kNoOptions, run_exists, "Print whether a key exists",
     "Prints true, or prints false and exits with 1."},
    {"set", "KEY VALUE", 1, 2, kSetOptions, run_set, "Store a value",
     "Without --ttl or --keep-ttl the key never expires."},
    {"mset", "KEY VALUE...", 2, kAny, kMsetOptions, run_mset, "Store several values, all or none"},
    {"del", "KEY...", 0, kAny, kDelOptions, run_del, "Delete keys, or a range of them",
     "Prints how many were deleted. Named keys go all at once; a range does not.\n"
     "An empty --prefix is refused; --all deletes every key of the database."},
    {"flush", "", 0, 0, kFlushOptions, run_flush, "Empty a database, or all, at one moment",
     "Name the database with --db or select, even if it is 0, or give --all."},
    {"select", "N", 1, 1, kNoOptions, run_select, "Work on another database from now on",
     "For the prompt and for piped commands. A single command takes --db."},
    {"incr", "KEY [N]", 1, 2, kIncrOptions, run_incr, "Add N, or 1, to a counter",
     "N may be negative. An absent key counts as 0."},
    {"ttl", "KEY", 1, 1, kNoOptions, run_ttl, "Print how long a key has left",
     "Prints 'none' for a key that never expires."},
    {"expire", "KEY D", 2, 2, kNoOptions, run_expire, "Make a key expire after a duration",
     "Write D like 1500ms, 30s, 5m, 2h or 7d."},
    {"persist", "KEY", 1, 1, kNoOptions, run_persist, "Take a key's deadline away"},
    {"txn", "FILE", 1, 1, kNoOptions, run_txn,
     "Run a transaction, given as JSON; - is standard input",
     R"(Like {"if": [{"key": "a", "value": "1"}], "then": [{"set": {"key": "a", "value": "2"}}],)"
     "\n"
     R"("else": [{"get": {"key": "a"}}]}. Exits with 1 if a condition does not hold.)"},
    {"eval", "[SCRIPT] [WORD]...", 0, kAny, kEvalOptions, run_eval, "Run a Lua script atomically",
     "Like eval --keys 1 'return redis.call(\"INCRBY\", KEYS[1], ARGV[1])' visits 5.\n"
     "With --file or --sha there is no SCRIPT. An array prints one element a line."},
    {"watch", "[KEY]", 0, 1, kWatchOptions, run_watch,
     "Print changes to a key or a range until Ctrl-C",
     "One a line: set, delete, expire or evict, a tab and the key, and a set's value."},
    {"scan", "", 0, 0, kScanOptions, run_scan, "List entries in key order",
     "One a line: the key, a tab and the value, with control bytes and backslashes escaped."},
    {"count", "", 0, 0, kRangeOptions, run_count, "Count keys"},
    {"export", "", 0, 0, kRangeOptions, run_export, "Print entries as JSON Lines, in key order",
     "import restores every byte and deadline from it. It covers all databases, and entries\n"
     "outside database 0 have a \"db\" field, unless --db or select has chosen one."},
    {"import", "FILE", 1, 1, kNoOptions, run_import,
     "Store entries from JSON Lines; - is standard input",
     R"(Each line is like {"key": "a", "value": "b"}, with key_base64 or value_base64 for bytes)"
     "\nthat are not UTF-8, and ttl_ms or expires_at_ms for a deadline. An entry goes to\n"
     "the database in its \"db\" field, or else to the chosen one."},
    {"snapshot", "", 0, 0, kNoOptions, run_snapshot,
     "Write a checkpoint to the server's data directory"},
    {"wait", "", 0, 0, kWaitOptions, run_wait, "Wait until replicas hold every write so far"},
    {"replica-of", "PRIMARY", 1, 1, kNoOptions, run_replica_of,
     "Follow HOST:PORT, or with \"off\" become a primary"},
    {"switchover", "[REPLICA]", 0, 1, kSwitchoverOptions, run_switchover,
     "Hand the primary's role to a replica, and lose no write"},
    {"stats", "", 0, 0, kStatsOptions, run_stats, "Print the server's figures"},
    {"help", "[COMMAND]", 0, 1, kNoOptions, run_help, "Describe the commands, or one of them"},
    {"quit", "", 0, 0, kNoOptions, run_quit, "Leave the prompt; so do exit and Ctrl-D"},
};

// find_command() lowers the name that it is given, and returns the first row that matches.
constexpr bool can_be_found(const CommandSpec& command) {
  const auto is_upper = [](char letter) { return letter >= 'A' && letter <= 'Z'; };
  return std::ranges::none_of(command.name, is_upper) &&
         std::ranges::count(kCommands, command.name, &CommandSpec::name) == 1;
}

constexpr bool has_help(const CommandSpec& command) {
  const auto lacks_help = [](const OptionSpec& option) { return option.help.empty(); };
  return !command.summary.empty() && std::ranges::none_of(command.options, lacks_help);
}

constexpr bool has_consistent_operands(const CommandSpec& command) {
  return command.min_operands <= command.max_operands &&
         command.operands.empty() == (command.max_operands == 0) &&
         command.operands.ends_with("...") == (command.max_operands == kAny);
}

// A command's options are parsed together with the program's flags, so their names must differ.
constexpr bool has_distinct_options(const CommandSpec& command) {
  const tool::OptionTable tables[] = {command.options, tool::kConnectionFlags, kSentinelFlags,
                                      tool::kGeneralFlags, tool::kProgramFlags};
  return std::ranges::all_of(command.options, [&](const OptionSpec& option) {
    std::ptrdiff_t uses = 0;
    for (const tool::OptionTable table : tables) {
      uses += std::ranges::count(table, option.name, &OptionSpec::name);
    }
    return option.name.starts_with("--") && uses == 1;
  });
}

static_assert(std::ranges::all_of(kCommands, can_be_found),
              "a command's name must be unique and in lower case");
static_assert(std::ranges::all_of(kCommands, has_help), "each command and option needs help text");
static_assert(std::ranges::all_of(kCommands, has_consistent_operands),
              "a command's operands must agree with its least and greatest number of them");
static_assert(std::ranges::all_of(kCommands, has_distinct_options),
              "an option needs two dashes, and a name that no other option or flag has");

// What people who know other stores are likely to type.
constexpr std::pair<std::string_view, std::string_view> kSuggestions[] = {
    {"keys", "scan --keys-only"},
    {"list", "scan"},
    {"ls", "scan"},
    {"put", "set"},
    {"mget", "get KEY..."},
    {"multi", "txn"},
    {"subscribe", "watch"},
    {"setex", "set --ttl"},
    {"setnx", "set --if-absent"},
    {"delete", "del"},
    {"rm", "del"},
    {"flushall", "flush --all"},
    {"flushdb", "flush"},
    {"evalsha", "eval --sha"},
    {"use", "select"},
    {"dbsize", "count"},
    {"info", "stats"},
    {"incrby", "incr KEY N"},
    {"decr", "incr KEY -1"},
    {"auth", "floe-cli --password-file"},
};

}  // namespace

std::span<const CommandSpec> command_table() {
  return kCommands;
}

Result<const CommandSpec*> find_command(std::string_view name) {
  std::string lowered(name == "exit" ? "quit" : name);
  for (char& c : lowered) {
    c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  }
  const auto* const command = std::ranges::find(kCommands, lowered, &CommandSpec::name);
  if (command != std::end(kCommands)) {
    return command;
  }
  std::string_view advice = "help";
  for (const auto& [typed, meant] : kSuggestions) {
    if (typed == lowered) {
      advice = meant;
    }
  }
  return Error{"unknown command " + quote(name) + "; try " + quote(advice)};
}

}  // namespace floe::cli
