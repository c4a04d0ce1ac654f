// The arguments and context that the handler of a Redis command receives.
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
class Workspace;
struct Job;
}  // namespace floe

namespace floe::resp {

class AtomicRun;
class Client;
struct Desk;
struct PortState;

inline constexpr std::string_view kSyntaxError = "ERR syntax error";
inline constexpr std::string_view kNotAnInteger = "ERR value is not an integer or out of range";

// The error for a status other than kOk, kNotFound and kConditionFailed.
std::string_view error_text(Status status);

std::string wrong_arity(std::string_view command);

// The error for a subcommand that has more arguments than it can use.
std::string bad_subcommand(Arguments arguments);

// Replies with an error if `word` is not an integer.
std::optional<std::int64_t> read_integer(std::string_view word, Reply& reply,
                                         std::string_view error = kNotAnInteger);

// The keys that one command has looked for in vain.
using Misses = std::vector<std::string_view>;

// The context of a command that touches only the keys that it names. Such a command may run within
// a transaction, on any thread and more than once, so it gets access to nothing else.
struct KeyCall {
  std::string_view key() const { return arguments[1]; }

  void label(Verb verb) { keys.set_origin(static_cast<Origin>(verb)); }

  // Runs Commands::update() on key(). If the reply that `decide` writes does not fit, the key is
  // left unchanged.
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

  // Returns `record`, which is what a read of key() has found.
  const Record* note_read(const Record* record) const {
    if (record == nullptr && misses != nullptr) [[unlikely]] {
      misses->assign(1, key());
    }
    return record;
  }

  const Record* get() const { return note_read(keys.get(key(), hint)); }
  const Record* peek() const { return note_read(keys.peek(key(), hint)); }

  // `record` is that of key().
  void reply_value(const Record* record) const {
    note_read(record) == nullptr ? reply.null() : reply.value_of(*record);
  }

  // Returns the records that the keys had at one moment.
  std::vector<const Record*> get_together(Arguments names);

  const Arguments arguments;
  Commands& keys;
  Reply& reply;
  Batch* const batch = nullptr;  // The same as `keys`, or null within a transaction.
  const Hint hint = {};          // For the first key.
  Status refusal = Status::kOk;
  Misses* misses = nullptr;  // Null unless they are to be announced.
};

// The context of a command that only describes the server. It may run on any thread, and more than
// once.
struct ServerCall {
  const Arguments arguments;
  Reply& reply;
  PortState& port;
};

// The context of a command that runs in a Workspace, with no connection at hand. It may run on any
// thread and more than once, so it leaves any other effect to AtomicRun::after_commit().
struct AtomicCall {
  const Arguments arguments;
  Reply& reply;
  Workspace& keys;
  AtomicRun& run;
  PortState& port;
};

// The context of any other command, which runs on the worker that has the connection's job.
struct Call {
  const Arguments arguments;
  Reply& reply;
  Batch& batch;
  Client& client;
  PortState& port;
  Job& job;
  ThreadCounters& counters;
  Desk& desk;

  // A handler that does not answer sets this to kUnfinished, kParked or kDeferred.
  Step step = Step::kAnswered;

  // Sets `step` if `status` says that the command cannot run yet.
  void defer_if_waiting(Status status) {
    step = status == Status::kMustWait ? Step::kDeferred : step;
  }

  // Whether CLIENT REPLY lets the client have the reply that is written.
  bool is_heard() const;

  // The reply must wait until keyspace notifications and invalidations flow.
  bool awaits_feed = false;

  // The reply confirms subscriptions, and so counts as a message.
  bool is_push = false;
};

}  // namespace floe::resp
