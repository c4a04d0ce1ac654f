// DUMP and RESTORE, which carry a value between servers in Redis's own encoding.
#include <fmt/core.h>

#include "floe/server/base/rdb.h"
#include "floe/server/protocols/resp/commands/deadline.h"
#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

struct RestoreOptions {
  bool replaces = false;
  TimeForm time_form = kMilliseconds;
};

// IDLETIME and FREQ are only checked, since a record can hold neither.
std::optional<RestoreOptions> read_restore_options(Arguments words, Reply& reply) {
  RestoreOptions options;
  bool has_idle_time = false;
  bool has_frequency = false;
  for (std::size_t i = 0; i < words.size() && !reply.is_error(); ++i) {
    const bool has_next = i + 1 < words.size();
    if (is_keyword(words[i], "replace")) {
      options.replaces = true;
    } else if (is_keyword(words[i], "absttl")) {
      options.time_form = kUnixMilliseconds;
    } else if (is_keyword(words[i], "idletime") && has_next && !has_frequency) {
      has_idle_time = true;
      if (read_integer(words[++i], reply).value_or(0) < 0) {
        reply.error("ERR Invalid IDLETIME value, must be >= 0");
      }
    } else if (is_keyword(words[i], "freq") && has_next && !has_idle_time) {
      has_frequency = true;
      if (!std::in_range<std::uint8_t>(read_integer(words[++i], reply).value_or(0))) {
        reply.error("ERR Invalid FREQ value, must be >= 0 and <= 255");
      }
    } else {
      reply.error(kSyntaxError);
    }
  }
  return reply.is_error() ? std::nullopt : std::optional(options);
}

// The result points into the arguments or into `decoded`. If there is none, an error is the reply.
std::optional<std::string_view> read_payload(KeyCall& call, std::string& decoded) {
  constexpr std::string_view kBadFormat = "ERR Bad data format";
  std::optional<std::string_view> body = rdb::open_payload(call.arguments[3]);
  if (!body || body->empty()) {
    call.reply.error(body ? kBadFormat : "ERR DUMP payload version or checksum are wrong");
    return std::nullopt;
  }
  if (const auto type = static_cast<std::uint8_t>(body->front()); type != rdb::kStringType) {
    const std::optional<std::string_view> name = rdb::type_name(type);
    call.reply.error(name ? fmt::format("{}: the payload holds a {}, and Floe has only strings",
                                        kBadFormat, *name)
                          : std::string(kBadFormat));
    return std::nullopt;
  }
  body->remove_prefix(1);
  const auto value = rdb::read_string(*body, call.keys.max_value_bytes(), decoded);
  if (!value) {
    const bool is_too_large = value.error() == rdb::Fault::kTooLarge;
    call.reply.error(is_too_large ? error_text(Status::kValueTooLarge) : kBadFormat);
    return std::nullopt;
  }
  return *value;
}

// What RESTORE stores. If there is nothing, an error is the reply.
std::optional<Change> read_restored(KeyCall& call, TimeForm time_form, std::string& decoded) {
  const std::optional<std::int64_t> ttl = read_integer(call.arguments[2], call.reply);
  if (!ttl) {
    return std::nullopt;
  }
  if (*ttl < 0) {
    call.reply.error("ERR Invalid TTL value, must be >= 0");
    return std::nullopt;
  }
  const std::optional<std::string_view> value = read_payload(call, decoded);
  if (!value) {
    return std::nullopt;
  }
  if (*ttl == 0) {
    return Change::store(*value, std::nullopt);
  }
  const auto deadline = read_deadline(call, call.arguments[2], time_form, Sign::kPositive);
  return deadline ? std::optional(Change::store(*value, deadline)) : std::nullopt;
}

}  // namespace

void run_dump(KeyCall& call) {
  const Record* const record = call.get();
  std::string spare;
  record == nullptr ? call.reply.null()
                    : call.reply.bulk(rdb::make_payload(ValueView(*record).joined(spare)));
}

void run_restore(KeyCall& call) {
  const auto options = read_restore_options(call.arguments.subspan(4), call.reply);
  if (!options) {
    return;
  }
  std::string decoded;
  std::optional<Change> store;
  call.update(Verb::kRestore, [&](const Record* record) {
    if (record != nullptr && !options->replaces) {
      call.reply.error("BUSYKEY Target key name already exists.");
      return Change::none(Status::kConditionFailed);
    }
    // Redis looks at the key before the TTL and the payload. A repeat does not decode them again.
    if (!store) {
      store = read_restored(call, options->time_form, decoded);
    }
    if (!store) {
      return Change::none(Status::kOk);
    }
    call.reply.ok();
    if (store->deadline && *store->deadline <= call.keys.now_ms()) {
      return record == nullptr ? Change::none(Status::kOk) : Change::erase();
    }
    return *store;
  });
}

}  // namespace floe::resp
