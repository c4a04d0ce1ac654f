// What a command's handler works with.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "floe/server/base/verb.h"
#include "floe/server/protocols/resp/letters.h"
#include "floe/server/protocols/resp/reply.h"
#include "floe/server/protocols/resp/request.h"
#include "floe/server/protocols/step.h"
#include "floe/storage/keyspace/commands.h"

namespace floe {
class Batch;
class DataDirectory;
class ThreadCounters;
struct Job;
}  // namespace floe

namespace floe::resp {

class Client;
struct PortState;

inline constexpr std::string_view kSyntaxError = "ERR syntax error";
inline constexpr std::string_view kNotAnInteger = "ERR value is not an integer or out of range";
inline constexpr std::string_view kNoSuchDatabase =
    "ERR DB index is out of range: Floe has only database 0";

// The error for a status other than kOk, kNotFound and kConditionFailed.
std::string_view error_text(Status status);

std::string wrong_arity(std::string_view command);

// Replies with an error if `word` is not an integer.
std::optional<std::int64_t> read_integer(std::string_view word, Reply& reply,
                                         std::string_view error = kNotAnInteger);

// For a command on the keys that it names. It may run within a transaction, on any thread and more
// than once, so it can reach nothing else.
struct KeyCall {
  std::string_view key() const { return arguments[1]; }

  void label(Verb verb) { keys.set_origin(static_cast<Origin>(verb)); }

  // Commands::update() on key(). A `decide` that writes the reply makes no change unless that fits.
  template <typename Decide>
  Status update(Verb verb, const Decide& decide) {
    label(verb);
    const auto attempt = [&](const Record* record) {
      reply.clear();
      const Change change = decide(record);
      return reply.fits() ? change : Change::none(Status::kOk);
    };
    return note(keys.update(key(), hint, attempt).status);
  }

  // Replaces the reply with an error if `status` is one.
  Status note(Status status) {
    if (status != Status::kOk && status != Status::kNotFound && status != Status::kConditionFailed)
        [[unlikely]] {
      refusal = status;
      reply.error(error_text(status));
    }
    return status;
  }

  void reply_value(const Record* record) {
    record == nullptr ? reply.null() : reply.bulk(record->value());
  }

  // The records that the keys have at one moment.
  std::vector<const Record*> get_together(Arguments names);

  const Arguments arguments;
  Commands& keys;
  Reply& reply;
  Batch* const batch = nullptr;  // The same as `keys`, or null within a transaction.
  const Hint hint = {};          // For the first key.
  Status refusal = Status::kOk;
};

// For any other command. It runs on the worker that has the connection.
struct Call {
  const Arguments arguments;
  Reply& reply;
  Batch& batch;
  Client& client;
  PortState& port;
  Job& job;
  ThreadCounters& counters;

  // A handler that does not answer sets this to kUnfinished, kParked or kDeferred.
  Step step = Step::kAnswered;

  // Sets `step` if `status` says that the command cannot run yet.
  void defer_if_waiting(Status status) {
    step = status == Status::kMustWait ? Step::kDeferred : step;
  }

  // The reply must wait until keyspace notifications flow.
  bool awaits_notifier = false;
};

}  // namespace floe::resp
