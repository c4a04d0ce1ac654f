#include "floe/server/protocols/resp/atomic/planned.h"

#include <algorithm>

#include "floe/storage/keyspace/transaction/draft.h"

namespace floe::resp {
namespace {

using Kind = CommandListResult::Kind;

// The array header that EXEC puts before the replies.
constexpr std::size_t kHeaderBytes = Reply::kFramingBytes;

// Once the replies exceed `room_bytes`, the remaining ones are only measured.
CommandListResult play(const CommandList& list, Draft& draft, std::size_t room_bytes,
                       bool wants_misses) {
  for (const auto& [watched, moment] : list.watched_keys()) {
    if (draft.changed_since(watched.key, moment)) {
      return {.kind = Kind::kWatchBroken};
    }
  }

  CommandListResult result;
  const auto room = std::make_unique_for_overwrite<char[]>(room_bytes);
  for (const CommandList::Line& line : list.lines()) {
    if (line.command->handler.on_keys == nullptr) {
      result.sizes.push_back(0);
      continue;
    }
    const std::size_t used = std::min(result.reply_bytes, room_bytes);
    Reply reply({room.get() + used, room_bytes - used}, line.dialect);
    KeyCall call{.arguments = list.arguments_of(line), .keys = draft, .reply = reply};
    Misses misses;
    call.misses = wants_misses ? &misses : nullptr;
    line.command->handler.on_keys(call);
    result.misses.insert(result.misses.end(), misses.begin(), misses.end());
    if (call.refusal == Status::kOutOfMemory) {
      return {.kind = Kind::kRefused, .refusal = call.refusal};
    }
    result.reply_bytes += reply.size();
    result.sizes.push_back(reply.size());
  }
  if (result.reply_bytes > room_bytes) {
    return {.kind = Kind::kNoRoom, .reply_bytes = result.reply_bytes};
  }
  result.replies.assign(room.get(), result.reply_bytes);
  return result;
}

// What the command may store beyond its arguments. A large value is shared and not copied.
std::size_t copied_bytes(const Command& command, Arguments arguments, Batch& batch) {
  const bool combines = command.has(kCombines);
  const Arguments sources = combines ? arguments.subspan(command.keys.first + 1U)
                                     : arguments.subspan(1, command.has(kCopies) ? 1 : 0);
  std::size_t longest = 0;
  for (const std::string_view key : sources) {
    if (const Record* const record = batch.peek(key); record && (combines || !record->is_large())) {
      longest = std::max(longest, record->value_size());
    }
  }
  return longest;
}

}  // namespace

Transaction plan(const CommandList& list, Batch& batch) {
  Transaction transaction{.keys = {}, .body = {}, .read_only = true};
  for (const auto& [watched, moment] : list.watched_keys()) {
    transaction.keys.push_back(watched.key);
  }
  for (const CommandList::Line& line : list.lines()) {
    const Command& command = *line.command;
    const Arguments arguments = list.arguments_of(line);
    command.for_each_key(arguments,
                         [&](std::string_view key) { transaction.keys.emplace_back(key); });
    transaction.read_only = transaction.read_only && !command.has(kWrites);
    if (command.has(kStores | kCopies)) {
      const std::size_t copied = copied_bytes(command, arguments, batch);
      transaction.write_bytes += CommandList::bytes_for(arguments);
      transaction.write_bytes += copied;
      transaction.large_value_bytes += copied >= Record::kLargeValueBytes ? copied : 0;
      for (const std::string_view word : arguments) {
        transaction.count_if_large(word);
      }
    }
  }
  return transaction;
}

bool is_plannable(const CommandList& list, DatabaseId database) {
  return !list.has(kUnplanned) && list.count_keys() <= kMaxTransactionKeys &&
         std::ranges::all_of(list.watched_keys(), [&](const auto& watched) {
           return watched.first.database == database;
         });
}

CommandListResult run_planned(const std::shared_ptr<const CommandList>& list, Batch& batch,
                              Reply& reply, bool wants_misses) {
  std::size_t wanted_bytes = Reply::kFramingBytes * list->lines().size();
  while (reply.reserve(kHeaderBytes + wanted_bytes)) {
    Transaction transaction = plan(*list, batch);
    transaction.body = [list, wants_misses,
                        room_bytes = reply.room() - kHeaderBytes](Draft& draft) {
      CommandListResult result = play(*list, draft, room_bytes, wants_misses);
      const bool commits = result.kind == Kind::kCommitted;
      return Verdict{commits, std::move(result)};
    };
    TransactionResult outcome = batch.transact(std::move(transaction));
    if (outcome.status != Status::kOk) {
      return {.kind = Kind::kRefused, .refusal = outcome.status};
    }
    auto result = std::any_cast<CommandListResult>(std::move(outcome.verdict.reply));
    if (result.kind != Kind::kNoRoom) {
      return result;
    }
    // The slack prevents endless retries while other clients keep growing a value.
    wanted_bytes = result.reply_bytes + result.reply_bytes / 8;
  }
  return {.kind = Kind::kNoRoom};
}

}  // namespace floe::resp
