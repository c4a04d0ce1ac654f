// Commands that read or write whole values.
#include <algorithm>

#include "floe/server/protocols/resp/commands/deadline.h"
#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

enum class Condition : std::uint8_t { kAlways, kIfAbsent, kIfPresent, kIfEqual };

// The options of SET and of GETEX.
struct Options {
  bool holds_for(const Record* record) const {
    switch (condition) {
      case Condition::kIfAbsent:
        return record == nullptr;
      case Condition::kIfPresent:
        return record != nullptr;
      case Condition::kIfEqual:
        return record != nullptr && ValueView(*record) == expected;
      case Condition::kAlways:
        break;
    }
    return true;
  }

  // An option may be repeated, but not contradicted.
  bool require(Condition wanted) {
    const Condition earlier = std::exchange(condition, wanted);
    return earlier == Condition::kAlways || earlier == wanted;
  }

  Condition condition = Condition::kAlways;
  std::string_view expected = {};
  bool returns_value = false;
  bool has_ttl_keyword = false;  // KEEPTTL or PERSIST.
  std::optional<TimeForm> time_form = std::nullopt;
  std::string_view time = {};
};

std::optional<TimeForm> time_form_of(std::string_view word) {
  if (is_keyword(word, "ex")) {
    return kSeconds;
  }
  if (is_keyword(word, "px")) {
    return kMilliseconds;
  }
  if (is_keyword(word, "exat")) {
    return kUnixSeconds;
  }
  return is_keyword(word, "pxat") ? std::optional(kUnixMilliseconds) : std::nullopt;
}

bool read_options(Arguments words, bool is_set, Options& options) {
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string_view word = words[i];
    const bool has_next = i + 1 < words.size();
    bool is_valid = is_set;
    if (const std::optional<TimeForm> form = time_form_of(word); form && has_next) {
      is_valid = options.time_form.value_or(*form) == *form;
      options.time_form = form;
      options.time = words[++i];
    } else if (is_keyword(word, is_set ? "keepttl" : "persist")) {
      is_valid = true;
      options.has_ttl_keyword = true;
    } else if (is_keyword(word, "nx")) {
      is_valid = is_set && options.require(Condition::kIfAbsent);
    } else if (is_keyword(word, "xx")) {
      is_valid = is_set && options.require(Condition::kIfPresent);
    } else if (is_keyword(word, "ifeq") && has_next) {
      is_valid = is_set && options.require(Condition::kIfEqual);
      options.expected = words[++i];
    } else if (is_keyword(word, "get")) {
      options.returns_value = true;
    } else {
      return false;
    }
    if (!is_valid) {
      return false;
    }
  }
  return !(options.has_ttl_keyword && options.time_form);
}

void set(KeyCall& call, std::string_view value, const Options& options) {
  std::optional<UnixMillis> deadline;
  if (options.time_form) {
    deadline = read_deadline(call, options.time, *options.time_form, Sign::kPositive);
    if (!deadline) {
      return;
    }
  }
  call.update(deadline ? Verb::kSetWithDeadline : Verb::kPlain, [&](const Record* record) {
    const bool holds = options.holds_for(record);
    if (options.returns_value) {
      call.reply_value(record);
    } else {
      holds ? call.reply.ok() : call.reply.null();
    }
    if (!holds) {
      return Change::none(Status::kConditionFailed);
    }
    const bool keeps_deadline = options.has_ttl_keyword && record != nullptr;
    return Change::store(value, keeps_deadline ? record->deadline() : deadline);
  });
}

// Replies with an error unless every pair can be stored, memory allowing.
bool check_pairs(KeyCall& call) {
  if (call.arguments.size() % 2 == 0) {
    call.reply.error(wrong_arity(to_lower(call.arguments[0])));
    return false;
  }
  for (std::size_t i = 2; i < call.arguments.size(); i += 2) {
    if (call.arguments[i].size() > call.keys.max_value_bytes()) {
      call.note(Status::kValueTooLarge);
      return false;
    }
  }
  return true;
}

void store_pairs(KeyCall& call) {
  call.label(Verb::kPlain);
  for (std::size_t i = 1; i < call.arguments.size() && !call.reply.is_error(); i += 2) {
    call.note(call.keys.set(call.arguments[i], call.arguments[i + 1], {}, call.hint).status);
  }
}

}  // namespace

void run_get(KeyCall& call) {
  call.reply_value(call.keys.get(call.key(), call.hint));
}

void run_set(KeyCall& call) {
  if (call.arguments.size() == 3) {
    call.label(Verb::kPlain);
    call.reply.ok();
    call.note(call.keys.set(call.key(), call.arguments[2], {}, call.hint).status);
  } else if (Options options; read_options(call.arguments.subspan(3), true, options)) {
    set(call, call.arguments[2], options);
  } else {
    call.reply.error(kSyntaxError);
  }
}

void run_setnx(KeyCall& call) {
  call.update(Verb::kPlain, [&](const Record* record) {
    call.reply.boolean(record == nullptr);
    return record == nullptr ? Change::store(call.arguments[2], std::nullopt)
                             : Change::none(Status::kConditionFailed);
  });
}

void run_setex(KeyCall& call) {
  set(call, call.arguments[3], {.time_form = kSeconds, .time = call.arguments[2]});
}

void run_psetex(KeyCall& call) {
  set(call, call.arguments[3], {.time_form = kMilliseconds, .time = call.arguments[2]});
}

void run_getset(KeyCall& call) {
  set(call, call.arguments[2], {.returns_value = true});
}

void run_getdel(KeyCall& call) {
  call.update(Verb::kPlain, [&](const Record* record) {
    call.reply_value(record);
    return record == nullptr ? Change::none(Status::kNotFound) : Change::erase();
  });
}

void run_getex(KeyCall& call) {
  Options options;
  if (!read_options(call.arguments.subspan(2), false, options)) {
    call.reply.error(kSyntaxError);
    return;
  }
  if (!options.time_form && !options.has_ttl_keyword) {
    run_get(call);
    return;
  }
  call.update(options.time_form ? Verb::kExpire : Verb::kPersist, [&](const Record* record) {
    // Redis looks at the time only if the key exists.
    std::optional<UnixMillis> deadline;
    if (record != nullptr && options.time_form) {
      deadline = read_deadline(call, options.time, *options.time_form, Sign::kPositive);
      if (!deadline) {
        return Change::none(Status::kOk);
      }
    }
    call.reply_value(record);
    return record == nullptr ? Change::none(Status::kNotFound)
                             : call.keys.retimed(*record, deadline);
  });
}

void run_delifeq(KeyCall& call) {
  call.update(Verb::kPlain, [&](const Record* record) {
    const bool is_equal = record != nullptr && ValueView(*record) == call.arguments[2];
    call.reply.boolean(is_equal);
    return is_equal ? Change::erase() : Change::none(Status::kConditionFailed);
  });
}

void run_mget(KeyCall& call) {
  const std::vector<const Record*> records = call.get_together(call.arguments.subspan(1));
  std::size_t bytes = Reply::kFramingBytes;
  for (const Record* const record : records) {
    bytes += Reply::kFramingBytes + (record == nullptr ? 0 : record->value_size());
  }
  if (call.reply.reserve(bytes)) {
    call.reply.array(records.size());
    for (const Record* const record : records) {
      record == nullptr ? call.reply.null() : call.reply.value_of(*record);
    }
  }
}

void run_mset(KeyCall& call) {
  if (check_pairs(call)) {
    call.reply.ok();
    store_pairs(call);
  }
}

void run_msetnx(KeyCall& call) {
  if (!check_pairs(call)) {
    return;
  }
  // With one key there is no transaction, so the test and the write must be one step.
  if (call.arguments.size() == 3) {
    run_setnx(call);
    return;
  }
  for (std::size_t i = 1; i < call.arguments.size(); i += 2) {
    if (call.keys.peek(call.arguments[i]) != nullptr) {
      call.reply.boolean(false);
      return;
    }
  }
  call.reply.boolean(true);
  store_pairs(call);
}

}  // namespace floe::resp
