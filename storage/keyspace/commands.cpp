#include "floe/storage/keyspace/commands.h"

#include <array>
#include <charconv>

namespace floe {
namespace {

// A record that a transaction has just written has no version yet, and matches none.
bool has_version(const Record* record, Version version) {
  return record != nullptr && version != kNoVersion && record->version() == version;
}

bool holds(const SetOptions& options, const Record* record) {
  switch (options.condition) {
    case SetOptions::Condition::kAlways:
      return true;
    case SetOptions::Condition::kIfAbsent:
      return record == nullptr;
    case SetOptions::Condition::kIfPresent:
      return record != nullptr;
    case SetOptions::Condition::kIfVersion:
      return has_version(record, options.version);
  }
  return false;
}

}  // namespace

std::optional<UnixMillis> Commands::deadline_after(std::uint64_t ttl_ms) const {
  UnixMillis deadline = 0;
  if (__builtin_add_overflow(now_ms_, ttl_ms, &deadline)) {
    return std::nullopt;
  }
  return deadline;
}

WriteResult Commands::set(std::string_view key, std::string_view value, const SetOptions& options,
                          Hint hint) {
  return update(key, hint, [&](const Record* record) {
    if (!holds(options, record)) {
      return Change::none(Status::kConditionFailed);
    }
    if (options.keep_deadline && record != nullptr) {
      return Change::store(value, record->deadline());
    }
    return Change::store(value, options.deadline);
  });
}

WriteResult Commands::erase(std::string_view key, std::optional<Version> if_version, Hint hint) {
  return update(key, hint, [&](const Record* record) {
    if (record == nullptr) {
      return Change::none(Status::kNotFound);
    }
    if (if_version && !has_version(record, *if_version)) {
      return Change::none(Status::kConditionFailed);
    }
    return Change::erase();
  });
}

IncrementResult Commands::increment(std::string_view key, std::int64_t delta,
                                    std::optional<UnixMillis> deadline_if_created, Hint hint) {
  std::int64_t sum = 0;
  std::array<char, sizeof("-9223372036854775808")> digits{};
  const WriteResult result = update(key, hint, [&](const Record* record) {
    const std::optional<std::int64_t> value = integer_of(record);
    if (!value) {
      return Change::none(Status::kNotANumber);
    }
    if (__builtin_add_overflow(*value, delta, &sum)) {
      return Change::none(Status::kOverflow);
    }
    const char* const end = std::to_chars(digits.begin(), digits.end(), sum).ptr;
    return Change::store({digits.data(), end}, record ? record->deadline() : deadline_if_created);
  });
  return {result.status, result.version, result.status == Status::kOk ? sum : 0};
}

Change Commands::copy_of(const Record& record) const {
  if (!record.is_large()) {
    return Change::store(record.value(), record.deadline());
  }
  return {.kind = Change::Kind::kStore,
          .deadline = record.deadline(),
          .source = &record,
          .source_database = database_};
}

Change Commands::edit_of(const Record* record, const Patch& patch) const {
  Change change = record == nullptr ? Change::store({}, std::nullopt) : copy_of(*record);
  change.patch = &patch;
  return change;
}

Change Commands::retimed(const Record& record, std::optional<UnixMillis> deadline) const {
  if (deadline && *deadline <= now_ms_) {
    return {.kind = Change::Kind::kExpire};
  }
  if (!deadline && !record.deadline()) {
    return Change::none(Status::kOk);
  }
  Change change = copy_of(record);
  change.kind = Change::Kind::kStoreAgain;
  change.deadline = deadline;
  return change;
}

WriteResult Commands::set_deadline(std::string_view key, std::optional<UnixMillis> deadline,
                                   Hint hint) {
  return update(key, hint, [&](const Record* record) {
    return record == nullptr ? Change::none(Status::kNotFound) : retimed(*record, deadline);
  });
}

}  // namespace floe
