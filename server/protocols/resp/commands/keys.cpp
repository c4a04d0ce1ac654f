// Commands on named keys, whatever their values.
#include <algorithm>

#include "floe/server/protocols/resp/atomic/atomic_run.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/storage/keyspace/transaction/workspace.h"

namespace floe::resp {
namespace {

constexpr std::string_view kSameKey = "ERR source and destination objects are the same";

// Returns what `action` does with the database selected.
template <typename Action>
bool within(DatabaseId database, Commands& keys, const Action& action) {
  const DatabaseId own = keys.database();
  keys.select(database);
  const bool result = action();
  keys.select(own);
  return result;
}

// Moves call.key(), which has the record `source`, to another name or database. Call it only within
// a transaction, where a stored record stays valid. Returns whether the key has moved.
bool relocate(KeyCall& call, const Record& source, DatabaseId database, std::string_view name,
              Verb verb, bool replaces) {
  if (!replaces && within(database, call.keys, [&] { return call.keys.peek(name) != nullptr; })) {
    return false;
  }
  // Data that was loaded may be above today's limit, and the erase must not be left alone.
  if (source.value_size() > call.keys.max_value_bytes()) {
    call.note(Status::kValueTooLarge);
    return false;
  }
  Change change = call.keys.copy_of(source);
  change.kind = Change::Kind::kStoreAgain;
  const auto decide = [&](const Record* /*replaced*/) { return change; };
  call.label(verb);
  // Redis announces the erase first.
  return call.note(call.keys.erase(call.key()).status) == Status::kOk &&
         within(database, call.keys, [&] {
           return call.note(call.keys.update(name, {}, decide).status) == Status::kOk;
         });
}

bool rename(KeyCall& call, bool replaces) {
  const Record* const source = call.keys.peek(call.key());
  if (source == nullptr) {
    call.reply.error("ERR no such key");
    return false;
  }
  return call.key() != call.arguments[2] &&
         relocate(call, *source, call.keys.database(), call.arguments[2], Verb::kRename, replaces);
}

}  // namespace

void run_del(KeyCall& call) {
  call.label(Verb::kPlain);
  std::size_t erased = 0;
  for (const std::string_view key : call.arguments.subspan(1)) {
    erased += call.note(call.keys.erase(key, {}, call.hint).status) == Status::kOk ? 1U : 0U;
  }
  if (!call.reply.is_error()) {
    call.reply.count(erased);
  }
}

void run_exists(KeyCall& call) {
  if (call.arguments.size() == 2) {
    call.reply.boolean(call.get() != nullptr);
    return;
  }
  const std::vector<const Record*> records = call.get_together(call.arguments.subspan(1));
  call.reply.integer(std::ssize(records) - std::ranges::count(records, nullptr));
}

void run_type(KeyCall& call) {
  call.reply.status(call.peek() == nullptr ? "none" : "string");
}

void run_rename(KeyCall& call) {
  rename(call, true);
  if (!call.reply.is_error()) {
    call.reply.ok();
  }
}

void run_renamenx(KeyCall& call) {
  const bool has_moved = rename(call, false);
  if (!call.reply.is_error()) {
    call.reply.boolean(has_moved);
  }
}

void run_copy(AtomicCall& call) {
  const Arguments arguments = call.arguments;
  bool replaces = false;
  std::optional<DatabaseId> database = call.keys.database();
  for (std::size_t i = 3; i < arguments.size(); ++i) {
    if (is_keyword(arguments[i], "replace")) {
      replaces = true;
    } else if (!is_keyword(arguments[i], "db") || i + 1 == arguments.size()) {
      call.reply.error(kSyntaxError);
      return;
    } else if (database = read_database(arguments[++i], call.port, call.reply); !database) {
      return;
    }
  }
  if (arguments[1] == arguments[2] && database == call.keys.database()) {
    call.reply.error(kSameKey);
    return;
  }
  KeyCall keys{arguments, call.keys, call.reply};
  const Record* const source = call.keys.get(arguments[1]);
  if (source == nullptr) {
    call.run.note_miss(arguments[1]);
  }
  keys.label(Verb::kCopy);
  const Change change = source == nullptr ? Change() : call.keys.copy_of(*source);
  const auto decide = [&](const Record* replaced) {
    return replaces || replaced == nullptr ? change : Change::none(Status::kConditionFailed);
  };
  const bool is_copied =
      source != nullptr && within(*database, call.keys, [&] {
        return keys.note(call.keys.update(arguments[2], {}, decide).status) == Status::kOk;
      });
  if (!call.reply.is_error()) {
    call.reply.boolean(is_copied);
  }
}

void run_move(AtomicCall& call) {
  const std::optional<DatabaseId> database =
      read_database(call.arguments[2], call.port, call.reply);
  if (!database) {
    return;
  }
  if (database == call.keys.database()) {
    call.reply.error(kSameKey);
    return;
  }
  KeyCall keys{call.arguments, call.keys, call.reply};
  const Record* const source = call.keys.peek(keys.key());
  const bool has_moved =
      source != nullptr && relocate(keys, *source, *database, keys.key(), Verb::kMove, false);
  if (!call.reply.is_error()) {
    call.reply.boolean(has_moved);
  }
}

void run_memory_usage(KeyCall& call) {
  const Arguments arguments = call.arguments;
  for (std::size_t i = 3; i < arguments.size(); i += 2) {
    if (!is_keyword(arguments[i], "samples") || i + 1 == arguments.size()) {
      call.reply.error(kSyntaxError);
      return;
    }
    if (!read_integer(arguments[i + 1], call.reply)) {
      return;
    }
  }
  const Record* const record = call.keys.peek(arguments[2], call.hint);
  record == nullptr ? call.reply.null() : call.reply.count(record->bytes());
}

}  // namespace floe::resp
