#include "floe/tests/concurrency/workload/keyspace_driver.h"

#include <string>
#include <vector>

#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/tests/concurrency/failure.h"
#include "floe/tests/concurrency/workload/keys.h"

namespace floe::testing {
namespace {

using enum Command::Verb;

// Stands for a transaction's version until that is drawn.
constexpr Version kOwnVersion = std::numeric_limits<Version>::max();

Holding holding_in(const Record* record, Version if_unstamped = kNoVersion) {
  if (record == nullptr) {
    return {};
  }
  const Version version = record->version();
  return holding_of(version == kNoVersion ? if_unstamped : version, record->value(),
                    record->deadline());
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

void run_command(Commands& target, Command& command, Hint hint, Version if_unstamped = kNoVersion) {
  if (command.verb == kGet) {
    command.reply = holding_in(target.get(key_name(command.key), hint), if_unstamped);
    return;
  }
  const WriteResult result = write(target, command, hint);
  command.outcome = outcome_of(result.status);
  command.reply.version = result.version;
}

Verdict run_body(Draft& draft, std::vector<Command> commands, bool commits) {
  for (Command& command : commands) {
    run_command(draft, command, {}, kOwnVersion);
    const bool names_a_write =
        !command.only_reads() || (command.outcome == Command::Outcome::kDeclined &&
                                  draft.peek(key_name(command.key)) != nullptr);
    if (names_a_write && command.reply.version == kNoVersion) {
      command.reply.version = kOwnVersion;
    }
  }
  for (const Command& command : commits ? std::span<Command>() : commands) {
    draft.set(key_name(command.key), "aborted");
  }
  return {commits, std::move(commands)};
}

void run_transaction(Batch& batch, MapCall& call) {
  const bool commits = call.kind != MapCall::Kind::kAbortedTransaction;
  Transaction transaction{.keys = {},
                          .body = [commands = call.commands, commits](
                                      Draft& draft) { return run_body(draft, commands, commits); },
                          .write_bytes = call.commands.size() % 2 * 64,
                          .read_only = call.kind == MapCall::Kind::kReadOnlyTransaction};
  for (const Command& command : call.commands) {
    transaction.keys.emplace_back(key_name(command.key));
  }

  TransactionResult result = batch.transact(std::move(transaction));
  if (outcome_of(result.status) == Command::Outcome::kOutOfMemory) {
    call.commands = {{.verb = kSet, .outcome = Command::Outcome::kOutOfMemory}};
    return;
  }
  call.commands = std::any_cast<std::vector<Command>>(std::move(result.verdict.reply));
  for (Command& command : call.commands) {
    if (command.reply.version == kOwnVersion) {
      command.reply.version = result.version;
    }
  }
}

void run_get_together(Batch& batch, MapCall& call) {
  std::vector<std::string_view> keys(call.commands.size());
  std::ranges::transform(call.commands, keys.begin(), key_name, &Command::key);
  std::vector<const Record*> records(keys.size());
  batch.get_together(keys, records);
  for (std::size_t i = 0; i < keys.size(); ++i) {
    call.commands[i].reply = holding_in(records[i]);
  }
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

void run_call(Batch& batch, MapCall& call, Hint hint) {
  switch (call.kind) {
    case MapCall::Kind::kSingle:
      return run_command(batch, call.commands.front(), hint);
    case MapCall::Kind::kScan:
      return run_scan(batch, call);
    case MapCall::Kind::kGetTogether:
      return run_get_together(batch, call);
    default:
      return run_transaction(batch, call);
  }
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
    run_call(batch, call, hints[i]);
    events[i].returned = moment_();
    call.clock_after = now_ms();
  }
}

}  // namespace floe::testing
