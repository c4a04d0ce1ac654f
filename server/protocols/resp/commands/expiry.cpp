// The EXPIRE and TTL family.
#include "floe/server/protocols/resp/commands/deadline.h"
#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

struct Conditions {
  // A key without a deadline counts as expiring later than any other.
  bool allow(std::optional<UnixMillis> present, UnixMillis wanted) const {
    if (!present) {
      return !if_some && !if_later;
    }
    return !if_none && (!if_later || wanted > *present) && (!if_earlier || wanted < *present);
  }

  bool if_none = false;
  bool if_some = false;
  bool if_later = false;
  bool if_earlier = false;
};

std::optional<Conditions> read_conditions(KeyCall& call) {
  Conditions conditions;
  for (const std::string_view word : call.arguments.subspan(3)) {
    if (is_keyword(word, "nx")) {
      conditions.if_none = true;
    } else if (is_keyword(word, "xx")) {
      conditions.if_some = true;
    } else if (is_keyword(word, "gt")) {
      conditions.if_later = true;
    } else if (is_keyword(word, "lt")) {
      conditions.if_earlier = true;
    } else {
      call.reply.error("ERR Unsupported option " + excerpt(word));
      return std::nullopt;
    }
  }
  if (conditions.if_none && (conditions.if_some || conditions.if_later || conditions.if_earlier)) {
    call.reply.error("ERR NX and XX, GT or LT options at the same time are not compatible");
    return std::nullopt;
  }
  if (conditions.if_later && conditions.if_earlier) {
    call.reply.error("ERR GT and LT options at the same time are not compatible");
    return std::nullopt;
  }
  return conditions;
}

void expire(KeyCall& call, TimeForm form) {
  const std::optional<Conditions> conditions = read_conditions(call);
  const std::optional<UnixMillis> deadline =
      conditions ? read_deadline(call, call.arguments[2], form, Sign::kAny) : std::nullopt;
  if (!deadline) {
    return;
  }
  call.update(Verb::kExpire, [&](const Record* record) {
    const bool applies = record != nullptr && conditions->allow(record->deadline(), *deadline);
    call.reply.boolean(applies);
    return applies ? call.keys.retimed(*record, deadline) : Change::none(Status::kConditionFailed);
  });
}

void tell_deadline(KeyCall& call, TimeForm form) {
  const Record* const record = call.peek();
  if (record == nullptr || !record->deadline()) {
    call.reply.integer(record == nullptr ? -2 : -1);
    return;
  }
  const std::int64_t time_ms = *record->deadline() - (form.is_relative ? call.keys.now_ms() : 0);
  const bool rounds_up = 2 * (time_ms % form.unit_ms) >= form.unit_ms;
  call.reply.integer(time_ms / form.unit_ms + (rounds_up ? 1 : 0));
}

}  // namespace

void run_expire(KeyCall& call) {
  expire(call, kSeconds);
}

void run_pexpire(KeyCall& call) {
  expire(call, kMilliseconds);
}

void run_expireat(KeyCall& call) {
  expire(call, kUnixSeconds);
}

void run_pexpireat(KeyCall& call) {
  expire(call, kUnixMilliseconds);
}

void run_persist(KeyCall& call) {
  call.update(Verb::kPersist, [&](const Record* record) {
    call.reply.boolean(record != nullptr && record->deadline());
    return record == nullptr ? Change::none(Status::kNotFound)
                             : call.keys.retimed(*record, std::nullopt);
  });
}

void run_ttl(KeyCall& call) {
  tell_deadline(call, kSeconds);
}

void run_pttl(KeyCall& call) {
  tell_deadline(call, kMilliseconds);
}

void run_expiretime(KeyCall& call) {
  tell_deadline(call, kUnixSeconds);
}

void run_pexpiretime(KeyCall& call) {
  tell_deadline(call, kUnixMilliseconds);
}

}  // namespace floe::resp
