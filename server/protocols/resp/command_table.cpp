#include "floe/server/protocols/resp/command_table.h"

#include <array>

#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

constexpr KeyPlaces kNoKeys{};
constexpr KeyPlaces kOneKey{1, 1, 1};
constexpr KeyPlaces kTwoKeys{1, 2, 1};
constexpr KeyPlaces kAllKeys{1, -1, 1};
constexpr KeyPlaces kPairs{1, -1, 2};
constexpr KeyPlaces kScriptKeys{3, -1, 1, true};

constexpr unsigned kSets = kWrites | kStores;
constexpr unsigned kEdits = kWrites | kStores | kCopies;
constexpr unsigned kAlways = kBeforeAuth | kWhileSubscribed | kNotQueued | kHeavy;
constexpr unsigned kSubscribes = kWhileSubscribed | kHeavy;
constexpr unsigned kReadsAny = kReads | kUnplanned | kWholeDatabase | kHeavy;
constexpr unsigned kWritesAny = kWrites | kUnplanned | kWholeDatabase | kHeavy;
constexpr unsigned kEvaluates = kReads | kUnplanned | kNotInScripts | kRunsScript;
constexpr unsigned kKeepsScripts = kUnplanned | kNotInScripts | kHeavy;

// clang-format off
constexpr std::array kCommands = std::to_array<Command>({
  {"get", 2, kReads, kOneKey, run_get, "string", "key"},
  {"set", -3, kSets, kOneKey, run_set, "string", "key value [NX|XX|IFEQ value] [GET] [EX s|PX ms|EXAT s|PXAT ms|KEEPTTL]"},
  {"setnx", 3, kSets, kOneKey, run_setnx, "string", "key value"},
  {"setex", 4, kSets, kOneKey, run_setex, "string", "key seconds value"},
  {"psetex", 4, kSets, kOneKey, run_psetex, "string", "key milliseconds value"},
  {"getset", 3, kSets, kOneKey, run_getset, "string", "key value"},
  {"getdel", 2, kWrites, kOneKey, run_getdel, "string", "key"},
  {"getex", -2, kWrites, kOneKey, run_getex, "string", "key [EX s|PX ms|EXAT s|PXAT ms|PERSIST]"},
  {"delifeq", 3, kWrites, kOneKey, run_delifeq, "string", "key value"},
  {"mget", -2, kReads, kAllKeys, run_mget, "string", "key [key ...]"},
  {"mset", -3, kSets, kPairs, run_mset, "string", "key value [key value ...]"},
  {"msetnx", -3, kSets, kPairs, run_msetnx, "string", "key value [key value ...]"},
  {"incr", 2, kSets, kOneKey, run_incr, "string", "key"},
  {"decr", 2, kSets, kOneKey, run_decr, "string", "key"},
  {"incrby", 3, kSets, kOneKey, run_incrby, "string", "key increment"},
  {"decrby", 3, kSets, kOneKey, run_decrby, "string", "key decrement"},
  {"incrbyfloat", 3, kSets, kOneKey, run_incrbyfloat, "string", "key increment"},
  {"strlen", 2, kReads, kOneKey, run_strlen, "string", "key"},
  {"append", 3, kEdits, kOneKey, run_append, "string", "key value"},
  {"getrange", 4, kReads, kOneKey, run_getrange, "string", "key start end"},
  {"substr", 4, kReads, kOneKey, run_getrange, "string", "key start end"},
  {"setrange", 4, kEdits, kOneKey, run_setrange, "string", "key offset value"},
  {"lcs", -3, kReads | kHeavy, kTwoKeys, run_lcs, "string", "key1 key2 [LEN] [IDX] [MINMATCHLEN n] [WITHMATCHLEN]"},

  {"getbit", 3, kReads, kOneKey, run_getbit, "bitmap", "key offset"},
  {"setbit", 4, kEdits, kOneKey, run_setbit, "bitmap", "key offset 0|1"},
  {"bitcount", -2, kReads, kOneKey, run_bitcount, "bitmap", "key [start end [BYTE|BIT]]"},
  {"bitpos", -3, kReads, kOneKey, run_bitpos, "bitmap", "key 0|1 [start [end [BYTE|BIT]]]"},
  {"bitop", -4, kSets | kCombines, {2, -1, 1}, run_bitop, "bitmap", "AND|OR|XOR|NOT destination key [key ...]"},
  {"bitfield", -2, kEdits, kOneKey, run_bitfield, "bitmap", "key [GET type offset|SET type offset value|INCRBY type offset increment|OVERFLOW WRAP|SAT|FAIL ...]"},
  {"bitfield_ro", -2, kReads, kOneKey, run_bitfield_ro, "bitmap", "key [GET type offset ...]"},

  {"del", -2, kWrites, kAllKeys, run_del, "generic", "key [key ...]"},
  {"unlink", -2, kWrites, kAllKeys, run_del, "generic", "key [key ...]"},
  {"exists", -2, kReads, kAllKeys, run_exists, "generic", "key [key ...]"},
  {"touch", -2, kReads, kAllKeys, run_exists, "generic", "key [key ...]"},
  {"type", 2, kReads, kOneKey, run_type, "generic", "key"},
  {"rename", 3, kWrites | kCopies, kTwoKeys, run_rename, "generic", "key newkey"},
  {"renamenx", 3, kWrites | kCopies, kTwoKeys, run_renamenx, "generic", "key newkey"},
  {"copy", -3, kEdits | kUnplanned, kTwoKeys, run_copy, "generic", "source destination [DB index] [REPLACE]"},
  {"move", 3, kWrites | kCopies | kUnplanned, kOneKey, run_move, "generic", "key index"},
  {"dump", 2, kReads, kOneKey, run_dump, "generic", "key"},
  {"restore", -4, kSets, kOneKey, run_restore, "generic", "key milliseconds payload [REPLACE] [ABSTTL] [IDLETIME seconds|FREQ n]"},
  {"migrate", -6, kWrites | kMigrates | kNotInMulti | kHeavy, {3, 3, 1}, run_migrate, "generic", "host port key|\"\" index milliseconds [COPY] [REPLACE] [AUTH password|AUTH2 user password] [KEYS key ...]"},
  {"object", -2, 0, kNoKeys, {}, "generic", ""},
  {"object|encoding", 3, kReads, {2, 2, 1}, run_object_encoding, "generic", "key"},
  {"object|refcount", 3, kReads, {2, 2, 1}, run_object_refcount, "generic", "key"},
  {"object|idletime", 3, kReads, {2, 2, 1}, run_object_idletime, "generic", "key"},
  {"object|freq", 3, kReads, {2, 2, 1}, run_object_freq, "generic", "key"},
  {"object|help", 2, 0, kNoKeys, run_help, "generic", ""},
  {"expire", -3, kWrites, kOneKey, run_expire, "generic", "key seconds [NX|XX|GT|LT]"},
  {"pexpire", -3, kWrites, kOneKey, run_pexpire, "generic", "key milliseconds [NX|XX|GT|LT]"},
  {"expireat", -3, kWrites, kOneKey, run_expireat, "generic", "key unix-seconds [NX|XX|GT|LT]"},
  {"pexpireat", -3, kWrites, kOneKey, run_pexpireat, "generic", "key unix-milliseconds [NX|XX|GT|LT]"},
  {"persist", 2, kWrites, kOneKey, run_persist, "generic", "key"},
  {"ttl", 2, kReads, kOneKey, run_ttl, "generic", "key"},
  {"pttl", 2, kReads, kOneKey, run_pttl, "generic", "key"},
  {"expiretime", 2, kReads, kOneKey, run_expiretime, "generic", "key"},
  {"pexpiretime", 2, kReads, kOneKey, run_pexpiretime, "generic", "key"},
  {"randomkey", 1, kReadsAny, kNoKeys, {run_randomkey, run_randomkey_atomically}, "generic", ""},
  {"keys", 2, kReadsAny, kNoKeys, {run_keys, run_keys_atomically}, "generic", "pattern"},
  {"scan", -2, kReadsAny, kNoKeys, {run_scan, run_scan_atomically}, "generic", "cursor [MATCH pattern] [COUNT n] [TYPE type]"},
  {"range", -3, kReadsAny, kNoKeys, {run_range, run_range_atomically}, "generic", "min max [REV] [LIMIT n] [NOVALUES]"},
  {"delprefix", 2, kWritesAny, kNoKeys, {run_delprefix, run_delprefix_atomically}, "generic", "prefix"},

  {"multi", 1, kNotQueued, kNoKeys, run_multi, "transactions", ""},
  {"exec", 1, kNotQueued, kNoKeys, run_exec, "transactions", ""},
  {"discard", 1, kNotQueued, kNoKeys, run_discard, "transactions", ""},
  {"watch", -2, kReads | kNotQueued, kAllKeys, run_watch, "transactions", "key [key ...]"},
  {"unwatch", 1, 0, kNoKeys, run_unwatch, "transactions", ""},

  {"eval", -3, kEvaluates, kScriptKeys, run_eval, "scripting", "script count [key ...] [argument ...]"},
  {"eval_ro", -3, kEvaluates, kScriptKeys, run_eval_ro, "scripting", "script count [key ...] [argument ...]"},
  {"evalsha", -3, kEvaluates, kScriptKeys, run_evalsha, "scripting", "sha1 count [key ...] [argument ...]"},
  {"evalsha_ro", -3, kEvaluates, kScriptKeys, run_evalsha_ro, "scripting", "sha1 count [key ...] [argument ...]"},
  {"script", -2, 0, kNoKeys, {}, "scripting", ""},
  {"script|load", 3, kKeepsScripts, kNoKeys, run_script_load, "scripting", "script"},
  {"script|exists", -3, kKeepsScripts, kNoKeys, run_script_exists, "scripting", "sha1 [sha1 ...]"},
  {"script|flush", -2, kKeepsScripts, kNoKeys, run_script_flush, "scripting", "[ASYNC|SYNC]"},
  {"script|kill", 2, kWhilePaused, kNoKeys, run_script_kill, "scripting", ""},
  {"script|debug", 3, 0, kNoKeys, run_script_debug, "scripting", "NO"},
  {"script|help", 2, 0, kNoKeys, run_help, "scripting", ""},

  {"publish", 3, 0, kNoKeys, {run_publish, run_publish_atomically}, "pubsub", "channel message"},
  {"subscribe", -2, kSubscribes, kNoKeys, run_subscribe, "pubsub", "channel [channel ...]"},
  {"psubscribe", -2, kSubscribes, kNoKeys, run_psubscribe, "pubsub", "pattern [pattern ...]"},
  {"unsubscribe", -1, kSubscribes, kNoKeys, run_unsubscribe, "pubsub", "[channel ...]"},
  {"punsubscribe", -1, kSubscribes, kNoKeys, run_punsubscribe, "pubsub", "[pattern ...]"},
  {"spublish", 3, 0, kNoKeys, {run_spublish, run_spublish_atomically}, "pubsub", "channel message"},
  {"ssubscribe", -2, kSubscribes, kNoKeys, run_ssubscribe, "pubsub", "channel [channel ...]"},
  {"sunsubscribe", -1, kSubscribes, kNoKeys, run_sunsubscribe, "pubsub", "[channel ...]"},
  {"pubsub", -2, 0, kNoKeys, {}, "pubsub", ""},
  {"pubsub|channels", -2, kHeavy, kNoKeys, run_pubsub_channels, "pubsub", "[pattern]"},
  {"pubsub|numsub", -2, 0, kNoKeys, run_pubsub_numsub, "pubsub", "[channel ...]"},
  {"pubsub|numpat", 2, 0, kNoKeys, run_pubsub_numpat, "pubsub", ""},
  {"pubsub|shardchannels", -2, kHeavy, kNoKeys, run_pubsub_shardchannels, "pubsub", "[pattern]"},
  {"pubsub|shardnumsub", -2, 0, kNoKeys, run_pubsub_shardnumsub, "pubsub", "[channel ...]"},
  {"pubsub|help", 2, 0, kNoKeys, run_help, "pubsub", ""},

  {"ping", -1, kWhileSubscribed, kNoKeys, {run_ping, run_ping_atomically}, "connection", "[message]"},
  {"echo", 2, 0, kNoKeys, run_echo, "connection", "message"},
  {"hello", -1, kBeforeAuth | kHeavy, kNoKeys, run_hello, "connection", "[2|3 [AUTH default password] [SETNAME name]]"},
  {"auth", -2, kBeforeAuth | kHeavy | kWhilePaused, kNoKeys, run_auth, "connection", "[default] password"},
  {"select", 2, kUnplanned, kNoKeys, {run_select, run_select_atomically}, "connection", "index"},
  {"quit", -1, kAlways, kNoKeys, run_quit, "connection", ""},
  {"reset", 1, kAlways, kNoKeys, run_reset, "connection", ""},
  {"client", -2, 0, kNoKeys, {}, "connection", ""},
  {"client|id", 2, 0, kNoKeys, run_client_id, "connection", ""},
  {"client|getname", 2, 0, kNoKeys, run_client_getname, "connection", ""},
  {"client|setname", 3, 0, kNoKeys, run_client_setname, "connection", "name"},
  {"client|setinfo", 4, 0, kNoKeys, run_client_setinfo, "connection", "LIB-NAME|LIB-VER value"},
  {"client|info", 2, 0, kNoKeys, run_client_info, "connection", ""},
  {"client|list", -2, kHeavy, kNoKeys, run_client_list, "connection", "[TYPE type|ID id ...]"},
  {"client|kill", -3, kHeavy, kNoKeys, run_client_kill, "connection", "address|[ID id] [TYPE type] [ADDR address] [LADDR address] [USER default] [SKIPME yes|no]"},
  {"client|pause", -3, kHeavy | kWhilePaused, kNoKeys, run_client_pause, "connection", "milliseconds [WRITE|ALL]"},
  {"client|unpause", 2, kHeavy | kWhilePaused, kNoKeys, run_client_unpause, "connection", ""},
  {"client|unblock", -3, 0, kNoKeys, run_client_unblock, "connection", "id [TIMEOUT|ERROR]"},
  {"client|reply", 3, 0, kNoKeys, run_client_reply, "connection", "ON|OFF|SKIP"},
  {"client|no-evict", 3, 0, kNoKeys, run_client_no_evict, "connection", "ON|OFF"},
  {"client|tracking", -3, kHeavy, kNoKeys, run_client_tracking, "connection", "ON|OFF [REDIRECT id] [BCAST] [PREFIX prefix ...] [OPTIN] [OPTOUT] [NOLOOP]"},
  {"client|caching", 3, 0, kNoKeys, run_client_caching, "connection", "YES|NO"},
  {"client|getredir", 2, 0, kNoKeys, run_client_getredir, "connection", ""},
  {"client|trackinginfo", 2, 0, kNoKeys, run_client_trackinginfo, "connection", ""},
  {"client|help", 2, 0, kNoKeys, run_help, "connection", ""},

  {"dbsize", 1, kReadsAny, kNoKeys, {run_dbsize, run_dbsize_atomically}, "server", ""},
  {"swapdb", 3, kWritesAny, kNoKeys, run_swapdb, "server", "index index"},
  {"flushdb", -1, kWritesAny, kNoKeys, run_flushdb, "server", "[ASYNC|SYNC]"},
  {"flushall", -1, kWritesAny, kNoKeys, run_flushall, "server", "[ASYNC|SYNC]"},
  {"info", -1, kHeavy, kNoKeys, run_info, "server", "[section ...]"},
  {"role", 1, 0, kNoKeys, run_role, "server", ""},
  {"replicaof", 3, kHeavy, kNoKeys, run_replicaof, "server", "host port | NO ONE"},
  {"slaveof", 3, kHeavy, kNoKeys, run_replicaof, "server", "host port | NO ONE"},
  {"failover", -1, kHeavy, kNoKeys, run_failover, "server", "[TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]"},
  {"wait", 3, kHeavy, kNoKeys, run_wait, "generic", "replicas milliseconds"},
  {"floe.replicate", 2, kReads | kNotInMulti | kHeavy | kWhilePaused, kNoKeys, run_floe_replicate, "server", "request"},
  {"time", 1, 0, kNoKeys, run_time, "server", ""},
  {"save", 1, kReads | kNotInMulti | kHeavy, kNoKeys, run_save, "server", ""},
  {"bgsave", -1, kReads, kNoKeys, run_bgsave, "server", "[SCHEDULE]"},
  {"lastsave", 1, 0, kNoKeys, run_lastsave, "server", ""},
  {"shutdown", -1, kNotInMulti | kHeavy, kNoKeys, run_shutdown, "server", "[NOSAVE|SAVE] [NOW] [FORCE]"},
  {"config", -2, 0, kNoKeys, {}, "server", ""},
  {"config|get", -3, kHeavy, kNoKeys, run_config_get, "server", "pattern [pattern ...]"},
  {"config|set", -4, kHeavy, kNoKeys, run_config_set, "server", "name value [name value ...]"},
  {"config|rewrite", 2, kHeavy, kNoKeys, run_config_rewrite, "server", ""},
  {"config|help", 2, 0, kNoKeys, run_help, "server", ""},
  {"memory", -2, 0, kNoKeys, {}, "server", ""},
  {"memory|usage", -3, kReads, {2, 2, 1}, run_memory_usage, "server", "key [SAMPLES n]"},
  {"memory|purge", 2, kUnplanned, kNoKeys, {run_memory_purge, run_memory_purge_atomically}, "server", ""},
  {"memory|help", 2, 0, kNoKeys, run_help, "server", ""},
  {"command", -1, kHeavy, kNoKeys, run_command_info, "server", ""},
  {"command|count", 2, 0, kNoKeys, run_command_count, "server", ""},
  {"command|list", 2, kHeavy, kNoKeys, run_command_list, "server", ""},
  {"command|info", -2, kHeavy, kNoKeys, run_command_info, "server", "[command ...]"},
  {"command|docs", -2, kHeavy, kNoKeys, run_command_docs, "server", "[command ...]"},
  {"command|getkeys", -3, 0, kNoKeys, run_command_getkeys, "server", "command [argument ...]"},
  {"command|help", 2, 0, kNoKeys, run_help, "server", ""},
});
// clang-format on

// Whether row `i` has what its kind of command needs.
constexpr bool is_complete(std::size_t i) {
  const Command& row = kCommands[i];
  if (row.arity == 0 || row.group.empty()) {
    return false;
  }
  switch (row.handler.kind) {
    case Handler::Kind::kOnKeys:
      return row.keys.first > 0 && (row.traits & (kReads | kWrites)) != 0;
    case Handler::Kind::kInWorkspace:
      return (row.traits & kUnplanned) != 0;
    case Handler::Kind::kOnServer:
    case Handler::Kind::kOnConnection:
      return true;
    case Handler::Kind::kSubcommandsOnly:
      break;
  }
  return row.arity == -2 && i + 1 < kCommands.size() &&
         kCommands[i + 1].name.substr(0, kCommands[i + 1].name.find('|')) == row.name;
}

static_assert(
    [] {
      for (std::size_t i = 0; i < kCommands.size(); ++i) {
        if (!is_complete(i)) {
          return false;
        }
      }
      return true;
    }(),
    "a row needs an arity, a group, and a handler or subcommands; a handler that takes a KeyCall "
    "also needs the places of its keys, and kReads or kWrites, and one that takes only an "
    "AtomicCall needs kUnplanned");

// An open-addressed index by name, built by the compiler. Most names fit in its first word.
class NameIndex {
 public:
  struct Slot {
    std::uint64_t head = 0;
    std::uint16_t name_bytes = 0;  // 0 for a free slot.
    std::uint16_t command = 0;
    std::uint16_t subcommands = 0;
  };

  constexpr NameIndex() {
    std::size_t place = 0;
    for (std::size_t i = 0; i < kCommands.size(); ++i) {
      const std::string_view name = kCommands[i].name;
      if (name.find('|') != std::string_view::npos) {
        ++slots_[place].subcommands;
        continue;
      }
      place = place_of(head_of(name));
      while (slots_[place].name_bytes != 0) {
        place = (place + 1) % kSlots;
      }
      slots_[place] = {head_of(name), static_cast<std::uint16_t>(name.size()),
                       static_cast<std::uint16_t>(i)};
    }
  }

  const Slot* find(std::string_view name) const {
    const std::uint64_t head = head_of(name);
    for (std::size_t i = place_of(head); slots_[i].name_bytes != 0; i = (i + 1) % kSlots) {
      const Slot& slot = slots_[i];
      if (slot.head == head && slot.name_bytes == name.size() &&
          (name.size() <= sizeof(head) || is_keyword(name, kCommands[slot.command].name))) {
        return &slot;
      }
    }
    return nullptr;
  }

 private:
  static constexpr unsigned kSlotBits = 8;
  static constexpr std::size_t kSlots = std::size_t{1} << kSlotBits;
  static_assert(kCommands.size() < kSlots);

  static constexpr std::uint64_t head_of(std::string_view name) {
    std::uint64_t head = 0;
    for (const char letter : name.substr(0, sizeof(head))) {
      head = (head << 8U) | static_cast<unsigned char>(to_lower(letter));
    }
    return head;
  }

  static constexpr std::size_t place_of(std::uint64_t head) {
    constexpr std::uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
    return (head * kGoldenRatio) >> (64 - kSlotBits);
  }

  std::array<Slot, kSlots> slots_{};
};

constexpr NameIndex kIndex;

}  // namespace

std::span<const Command> commands() {
  return kCommands;
}

std::span<const Command> subcommands_of(const Command& command) {
  const NameIndex::Slot* const slot = kIndex.find(command.name);
  return {&command + 1, slot == nullptr ? 0U : slot->subcommands};
}

const Command* find_command(Arguments arguments) {
  const NameIndex::Slot* const slot = kIndex.find(arguments[0]);
  if (slot == nullptr) {
    return nullptr;
  }
  const Command* const command = &kCommands[slot->command];
  if (slot->subcommands > 0 && arguments.size() > 1) [[unlikely]] {
    for (const Command& subcommand : subcommands_of(*command)) {
      if (is_keyword(arguments[1], subcommand.name.substr(command->name.size() + 1))) {
        return &subcommand;
      }
    }
  }
  return command;
}

}  // namespace floe::resp
