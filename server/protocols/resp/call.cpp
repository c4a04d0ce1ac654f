#include "floe/server/protocols/resp/call.h"

#include "floe/common/check.h"
#include "floe/server/protocols/resp/client.h"
#include "floe/storage/keyspace/batch.h"

namespace floe::resp {

std::string_view error_text(Status status) {
  switch (status) {
    case Status::kKeyTooLarge:
      return "ERR a key may have at most 65536 bytes";
    case Status::kValueTooLarge:
      return "ERR string exceeds maximum allowed size (proto-max-bulk-len)";
    case Status::kNotANumber:
      return kNotAnInteger;
    case Status::kOverflow:
      return "ERR increment or decrement would overflow";
    case Status::kOutOfMemory:
      return "OOM command not allowed when used memory > 'maxmemory'.";
    case Status::kTooManyKeys:
      return "ERR too many keys";  // No client sees it: such a command takes the exclusive turn.
    case Status::kReadOnly:
      return "READONLY You can't write against a read only replica.";
    case Status::kDiskFailed:
      return "MISCONF Floe cannot write to its disk, so it refuses writes. Its log says why.";
    case Status::kNoReplicas:
      return "NOREPLICAS Not enough good replicas to write.";
    case Status::kMustWait:
      return "TRYAGAIN writes are held";  // No client sees it: the request is run again.
    case Status::kOk:
    case Status::kNotFound:
    case Status::kConditionFailed:
      break;
  }
  fail_invariant("only a refusal has an error text", std::source_location::current());
}

std::string wrong_arity(std::string_view command) {
  return "ERR wrong number of arguments for '" + std::string(command) + "' command";
}

std::string bad_subcommand(Arguments arguments) {
  return "ERR unknown subcommand or wrong number of arguments for '" + excerpt(arguments[1]) +
         "'. Try " + to_upper(arguments[0]) + " HELP.";
}

std::optional<std::int64_t> read_integer(std::string_view word, Reply& reply,
                                         std::string_view error) {
  const std::optional<std::int64_t> number = parse_integer(word);
  if (!number) {
    reply.error(error);
  }
  return number;
}

std::vector<const Record*> KeyCall::get_together(Arguments names) {
  std::vector<const Record*> records(names.size());
  if (batch != nullptr && names.size() > 1) {
    batch->get_together(names, records);
  } else {
    for (std::size_t i = 0; i < names.size(); ++i) {
      records[i] = keys.get(names[i], hint);
    }
  }
  for (std::size_t i = 0; misses != nullptr && i < names.size(); ++i) {
    if (records[i] == nullptr) {
      misses->push_back(names[i]);
    }
  }
  return records;
}

bool Call::is_heard() const {
  return !client.is_muted() || (is_push && !reply.is_error());
}

}  // namespace floe::resp
