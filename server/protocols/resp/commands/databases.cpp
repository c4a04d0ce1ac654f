// Commands on the numbered databases as wholes.
#include "floe/server/protocols/resp/atomic/atomic_run.h"
#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/storage/keyspace/transaction/workspace.h"

namespace floe::resp {
namespace {

std::optional<int> read_index(std::string_view word, Reply& reply, std::string_view error) {
  const std::optional<std::int64_t> number = read_integer(word, reply, error);
  if (number && !std::in_range<int>(*number)) {
    reply.error(error == kNotAnInteger
                    ? "ERR value is out of range, value must between -2147483648 and 2147483647"
                    : error);
    return std::nullopt;
  }
  return number;
}

std::optional<DatabaseId> database_at(std::optional<int> index, const PortState& port,
                                      Reply& reply) {
  if (index && (*index < 0 || std::cmp_greater_equal(*index, port.options.databases))) {
    reply.error("ERR DB index is out of range");
    return std::nullopt;
  }
  return index;
}

void answer_with(AtomicCall& call, Status status) {
  if (status == Status::kOk) {
    call.run.note_wipe();
    call.reply.ok();
  } else {
    call.reply.error(error_text(status));
  }
}

// Every flush frees its memory in the background, so both manners mean the same.
bool read_flush_manner(AtomicCall& call) {
  const std::string_view manner = call.arguments.size() > 1 ? call.arguments[1] : "sync";
  if (call.arguments.size() > 2 || !(is_keyword(manner, "sync") || is_keyword(manner, "async"))) {
    call.reply.error(kSyntaxError);
  }
  return !call.reply.is_error();
}

}  // namespace

std::optional<DatabaseId> read_database(std::string_view word, const PortState& port,
                                        Reply& reply) {
  return database_at(read_index(word, reply, kNotAnInteger), port, reply);
}

void run_select(Call& call) {
  if (const auto database = read_database(call.arguments[1], call.port, call.reply)) {
    call.client.select(*database, call.batch);
    call.reply.ok();
  }
}

void run_select_atomically(AtomicCall& call) {
  if (const auto database = read_database(call.arguments[1], call.port, call.reply)) {
    call.keys.select(*database);
    call.reply.ok();
  }
}

void run_dbsize(Call& call) {
  call.reply.count(call.batch.count_keys());
}

void run_dbsize_atomically(AtomicCall& call) {
  call.reply.count(call.keys.count_keys());
}

void run_flushdb(AtomicCall& call) {
  if (read_flush_manner(call)) {
    answer_with(call, call.keys.flush());
  }
}

void run_flushall(AtomicCall& call) {
  if (read_flush_manner(call)) {
    answer_with(call, call.keys.flush_all());
  }
}

void run_swapdb(AtomicCall& call) {
  const auto first = read_index(call.arguments[1], call.reply, "ERR invalid first DB index");
  const auto second = first
                          ? read_index(call.arguments[2], call.reply, "ERR invalid second DB index")
                          : std::nullopt;
  const auto one = second ? database_at(first, call.port, call.reply) : std::nullopt;
  const auto other = database_at(second, call.port, call.reply);
  if (one && other) {
    answer_with(call, call.keys.swap(*one, *other));
  }
}

}  // namespace floe::resp
