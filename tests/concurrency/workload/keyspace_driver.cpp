#include "floe/tests/concurrency/workload/keyspace_driver.h"

#include <string>
#include <vector>

#include "floe/tests/concurrency/failure.h"
#include "floe/tests/concurrency/workload/keys.h"

namespace floe::testing {
namespace {

using enum Command::Verb;

Holding holding_in(const Record* record) {
  return record == nullptr ? Holding()
                           : holding_of(record->version(), record->value(), record->deadline());
}

std::optional<UnixMillis> deadline_of(const Command& command) {
  return command.deadline == kNoDeadline ? std::nullopt : std::optional(command.deadline);
}

Command::Outcome outcome_of(Status status) {
  switch (status) {
    case Status::kOk:
      return Command::Outcome::kDone;
    case Status::kNotFound:
    case Status::kConditionFailed:
      return Command::Outcome::kDeclined;
    case Status::kOutOfMemory:
      return Command::Outcome::kOutOfMemory;
    default:
      fail("a sound command was refused");
  }
}

SetOptions set_options(const Command& command) {
  SetOptions options{.deadline = deadline_of(command),
                     .keep_deadline = command.verb == kSetKeepingDeadline,
                     .version = command.if_version};
  if (command.verb == kSetIfAbsent) {
    options.condition = SetOptions::Condition::kIfAbsent;
  } else if (command.verb == kSetIfVersion) {
    options.condition = SetOptions::Condition::kIfVersion;
  }
  return options;
}

WriteResult write(Commands& target, Command& command, Hint hint) {
  const std::string_view key = key_name(command.key);
  switch (command.verb) {
    case kErase:
      return target.erase(key, std::nullopt, hint);
    case kEraseIfVersion:
      return target.erase(key, command.if_version, hint);
    case kSetDeadline:
      return target.set_deadline(key, deadline_of(command), hint);
    case kIncrement: {
      const IncrementResult result = target.increment(key, command.value, std::nullopt, hint);
      command.reply.value = result.value;
      return {result.status, result.version};
    }
    default:
      return target.set(key, std::to_string(command.value), set_options(command), hint);
  }
}

void run_command(Commands& target, Command& command, Hint hint) {
  if (command.verb == kGet) {
    command.reply = holding_in(target.get(key_name(command.key), hint));
    return;
  }
  const WriteResult result = write(target, command, hint);
  command.outcome = outcome_of(result.status);
  command.reply.version = result.version;
}

void run_scan(Batch& batch, MapCall& call) {
  KeyRange range{std::string(key_name(call.page.start)), std::string(key_name(call.page.end))};
  PageRecorder page(call);
  batch.scan(range, call.page.reverse ? Direction::kReverse : Direction::kForward, call.page.limit,
             [&](const Record& record) {
               if (const std::optional<std::size_t> key = key_number(record.key())) {
                 page.add(*key, holding_in(&record));
               }
               return true;
             });
  page.finish([&](std::string_view key) { return range.contains(key); });
}

}  // namespace

void KeyspaceDriver::run(std::span<MapEvent> events) {
  Batch batch(session_);
  std::vector<Hint> hints(events.size());
  if (!dice_.one_in(4)) {
    std::vector<std::string_view> keys(events.size());
    std::ranges::transform(events, keys.begin(), [](const MapEvent& event) {
      return key_name(event.call.commands.empty() ? 0 : event.call.commands.front().key);
    });
    batch.look_ahead(keys, hints);
  }

  for (std::size_t i = 0; i < events.size(); ++i) {
    MapCall& call = events[i].call;
    call.clock_before = batch.now_ms();
    events[i].invoked = moment_();
    if (call.kind == MapCall::Kind::kScan) {
      run_scan(batch, call);
    } else {
      run_command(batch, call.commands.front(), hints[i]);
    }
    events[i].returned = moment_();
    call.clock_after = now_ms();
  }
}

}  // namespace floe::testing
