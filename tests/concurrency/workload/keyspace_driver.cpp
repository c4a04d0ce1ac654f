#include "floe/tests/concurrency/workload/keyspace_driver.h"

#include <string>
#include <vector>

#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/storage/keyspace/transaction/workspace.h"
#include "floe/tests/concurrency/failure.h"

namespace floe::testing {
namespace {

using enum Command::Verb;

// Stands for a transaction's version until that is drawn.
constexpr Version kOwnVersion = std::numeric_limits<Version>::max();

constexpr std::chrono::microseconds kRetryNap{50};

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

WriteResult write(Commands& target, std::string_view key, Command& command, Hint hint) {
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

// Selects the key's database, and returns its name.
std::string_view turn_to(Commands& target, const Layout& layout, std::size_t key) {
  target.select(layout.database_of(key));
  return layout.name_of(key);
}

// Like the other functions that run something, it returns false if that must be tried again.
bool run_command(Commands& target, std::string_view key, Command& command, Hint hint,
                 Version if_unstamped = kNoVersion) {
  if (command.verb == kGet) {
    command.reply = holding_in(target.get(key, hint), if_unstamped);
    return !target.take_withheld();
  }
  const WriteResult result = write(target, key, command, hint);
  if (result.status == Status::kMustWait) {
    return false;
  }
  command.outcome = outcome_of(result.status);
  command.reply.version = result.version;
  return true;
}

// For a Draft or a Workspace.
void run_unstamped(Commands& target, const Layout& layout, Command& command) {
  const std::string_view key = turn_to(target, layout, command.key);
  require(run_command(target, key, command, {}, kOwnVersion), "a buffered write must wait");
  const bool names_a_write =
      !command.only_reads() ||
      (command.outcome == Command::Outcome::kDeclined && target.peek(key) != nullptr);
  if (names_a_write && command.reply.version == kNoVersion) {
    command.reply.version = kOwnVersion;
  }
}

// Writes that cancel each other out need not draw a version.
void note_commit(MapCall& call, std::vector<Command> commands, Version version) {
  call.commands = std::move(commands);
  for (Command& command : call.commands) {
    if (command.reply.version == kOwnVersion) {
      command.reply.version = version == kNoVersion ? kUnknownVersion : version;
    }
  }
}

Verdict run_body(Draft& draft, const Layout& layout, std::vector<Command> commands, bool commits) {
  for (Command& command : commands) {
    run_unstamped(draft, layout, command);
  }
  for (const Command& command : commits ? std::span<Command>() : commands) {
    draft.set(turn_to(draft, layout, command.key), "aborted");
  }
  return {commits, std::move(commands)};
}

bool run_transaction(Batch& batch, const Layout& layout, MapCall& call) {
  const bool commits = call.kind != MapCall::Kind::kAbortedTransaction;
  Transaction transaction{
      .keys = {},
      .body = [layout, commands = call.commands,
               commits](Draft& draft) { return run_body(draft, layout, commands, commits); },
      .write_bytes = call.commands.size() % 2 * 64,
      .read_only = call.kind == MapCall::Kind::kReadOnlyTransaction ||
                   call.kind == MapCall::Kind::kGetTogether};
  for (const Command& command : call.commands) {
    transaction.keys.emplace_back(layout.name_of(command.key));
    if (layout.databases > 1) {
      transaction.databases.push_back(layout.database_of(command.key));
    }
  }

  TransactionResult result = batch.transact(std::move(transaction));
  if (result.status == Status::kMustWait) {
    return false;
  }
  if (outcome_of(result.status) == Command::Outcome::kOutOfMemory) {
    call.commands = {{.verb = kSet, .outcome = Command::Outcome::kOutOfMemory}};
  } else {
    note_commit(call, std::any_cast<std::vector<Command>>(std::move(result.verdict.reply)),
                result.version);
  }
  return true;
}

bool run_get_together(Batch& batch, const Layout& layout, MapCall& call) {
  std::vector<std::string_view> keys;
  for (const Command& command : call.commands) {
    if (layout.database_of(command.key) != layout.database_of(call.commands.front().key)) {
      return run_transaction(batch, layout, call);
    }
    keys.push_back(turn_to(batch, layout, command.key));
  }
  std::vector<const Record*> records(keys.size());
  batch.get_together(keys, records);
  for (std::size_t i = 0; i < keys.size(); ++i) {
    call.commands[i].reply = holding_in(records[i]);
  }
  return !batch.take_withheld();
}

// Returns a kLook for each key that the page covered. `Source` is a Batch or a Workspace.
template <typename Source>
std::vector<Command> scan_page(Source& source, const Layout& layout, const PageRequest& request) {
  KeyRange range{std::string(turn_to(source, layout, request.start)), std::nullopt};
  const std::size_t first = layout.first_key_of(source.database());
  range.end = key_name(request.end - first);
  MapCall call{.page = request};
  PageRecorder page(call);
  source.scan(range, request.reverse ? Direction::kReverse : Direction::kForward, request.limit,
              [&](const Record& record) {
                if (const std::optional<std::size_t> key = key_number(record.key())) {
                  page.add(first + *key, holding_in(&record, kOwnVersion));
                }
                return true;
              });
  page.finish([&](std::size_t key) { return range.contains(layout.name_of(key)); });
  return std::move(call.commands);
}

void run_on_database(Workspace& workspace, const Layout& layout, Command& command) {
  turn_to(workspace, layout, command.key);
  if (command.verb == kCount) {
    command.reply.value = static_cast<std::int64_t>(workspace.count_keys());
    return;
  }
  const Status status = command.verb == kFlush ? workspace.flush() : workspace.swap(0, 1);
  require(status == Status::kOk, "a flush or a swap was refused");
  command.reply.version = kOwnVersion;
}

bool run_script(Workspace&& workspace, const Layout& layout, MapCall& call) {
  call.clock_before = workspace.now_ms();
  std::vector<Command> commands = call.commands;
  for (Command& command : commands) {
    command.is_on_database() ? run_on_database(workspace, layout, command)
                             : run_unstamped(workspace, layout, command);
    workspace.rest();
  }
  if (call.page.limit > 0) {
    std::ranges::copy(scan_page(workspace, layout, call.page), std::back_inserter(commands));
  }

  Version version = workspace.commit();
  if (workspace.may_commit_again() && call.kind == MapCall::Kind::kSlowScript) {
    workspace.rest();
    nap(kRetryNap);
    version = workspace.commit();
  }
  if (workspace.setback() == Workspace::Setback::kNone) {
    note_commit(call, std::move(commands), version);
    return true;
  }
  require(workspace.setback() == Workspace::Setback::kConflict ||
              workspace.refusal() == Status::kMustWait,
          "a sound script was refused");
  return false;
}

bool run_call(Batch& batch, const Layout& layout, MapCall& call, Hint hint) {
  switch (call.kind) {
    case MapCall::Kind::kSingle: {
      Command& command = call.commands.front();
      return run_command(batch, turn_to(batch, layout, command.key), command, hint);
    }
    case MapCall::Kind::kScan:
      call.commands = scan_page(batch, layout, call.page);
      return true;
    case MapCall::Kind::kGetTogether:
      return run_get_together(batch, layout, call);
    case MapCall::Kind::kBriefScript:
      return run_script(Workspace(batch), layout, call);
    default:
      return run_transaction(batch, layout, call);
  }
}

bool fits_in_batch(const MapEvent& event) {
  return event.call.kind != MapCall::Kind::kSlowScript &&
         event.call.kind != MapCall::Kind::kExclusiveScript;
}

}  // namespace

void KeyspaceDriver::run(std::span<MapEvent> events) {
  while (!events.empty()) {
    const std::span<MapEvent> batch(events.begin(),
                                    std::ranges::find_if_not(events, fits_in_batch));
    const std::size_t done =
        batch.empty() ? run_outside_batch(events.front()) : run_in_batch(batch);
    if (done == 0) {
      nap(kRetryNap);
    }
    events = events.subspan(done);
  }
}

std::size_t KeyspaceDriver::run_in_batch(std::span<MapEvent> events) {
  Batch batch(session_);
  std::vector<Hint> hints(events.size());
  if (!dice_.one_in(4)) {
    std::vector<std::string_view> keys(events.size());
    std::ranges::transform(events, keys.begin(), [this](const MapEvent& event) {
      return layout_.name_of(event.call.commands.empty() ? 0 : event.call.commands.front().key);
    });
    batch.look_ahead(keys, hints);
  }

  for (std::size_t i = 0; i < events.size(); ++i) {
    MapCall& call = events[i].call;
    call.clock_before = batch.now_ms();
    events[i].invoked = moment_();
    if (!run_call(batch, layout_, call, hints[i])) {
      return i;
    }
    events[i].returned = moment_();
    call.clock_after = now_ms();
  }
  return events.size();
}

std::size_t KeyspaceDriver::run_outside_batch(MapEvent& event) {
  event.invoked = moment_();
  std::optional<ExclusiveTurn> turn;
  if (event.call.kind == MapCall::Kind::kExclusiveScript) {
    turn.emplace(session_);
  }
  const bool is_done =
      run_script(turn ? Workspace(*turn) : Workspace(session_), layout_, event.call);
  event.returned = moment_();
  event.call.clock_after = now_ms();
  return is_done ? 1 : 0;
}

}  // namespace floe::testing
