// Commands on named keys, whatever their values.
#include <algorithm>

#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

// Gives the second key the first one's value and deadline. Call it only within a transaction, where
// the first key's record stays valid.
bool duplicate(KeyCall& call, const Record& source, Verb verb, bool replaces) {
  call.label(verb);
  const SetOptions options{
      .deadline = source.deadline(),
      .condition = replaces ? SetOptions::Condition::kAlways : SetOptions::Condition::kIfAbsent};
  return call.note(call.keys.set(call.arguments[2], source.value(), options).status) == Status::kOk;
}

// Returns whether the key has moved.
bool rename(KeyCall& call, bool replaces) {
  const Record* const source = call.keys.peek(call.key());
  if (source == nullptr) {
    call.reply.error("ERR no such key");
    return false;
  }
  return call.key() != call.arguments[2] && duplicate(call, *source, Verb::kRename, replaces) &&
         call.note(call.keys.erase(call.key()).status) == Status::kOk;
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
    call.reply.boolean(call.keys.get(call.key(), call.hint) != nullptr);
    return;
  }
  const std::vector<const Record*> records = call.get_together(call.arguments.subspan(1));
  call.reply.integer(std::ssize(records) - std::ranges::count(records, nullptr));
}

void run_type(KeyCall& call) {
  call.reply.status(call.keys.peek(call.key(), call.hint) == nullptr ? "none" : "string");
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

void run_copy(KeyCall& call) {
  const Arguments arguments = call.arguments;
  bool replaces = false;
  for (std::size_t i = 3; i < arguments.size(); ++i) {
    if (is_keyword(arguments[i], "replace")) {
      replaces = true;
    } else if (!is_keyword(arguments[i], "db") || i + 1 == arguments.size()) {
      call.reply.error(kSyntaxError);
      return;
    } else if (arguments[++i] != "0") {
      call.reply.error(parse_integer(arguments[i]) ? kNoSuchDatabase : kNotAnInteger);
      return;
    }
  }
  if (call.key() == arguments[2]) {
    call.reply.error("ERR source and destination objects are the same");
    return;
  }
  const Record* const source = call.keys.get(call.key());
  const bool is_copied = source != nullptr && duplicate(call, *source, Verb::kCopy, replaces);
  if (!call.reply.is_error()) {
    call.reply.boolean(is_copied);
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
