// The native commands. A handler checks its arguments, asks the keyspace, and replies.
#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "floe/server/base/counters.h"
#include "floe/server/protocols/native/call.h"
#include "floe/server/protocols/native/client.h"
#include "floe/server/protocols/native/reply.h"

namespace floe::native {

struct Context {
  const Call& call;
  Hint hint;  // For the call's key.
  Batch& batch;
  Reply& reply;
  Job& job;
  Client& client;
  const Settings& settings;
  ThreadCounters& counters;
  std::vector<const Record*>& scratch;
};

struct Command {
  enum class Kind {
    kOneKey,  // Its key is checked and looked ahead for.
    kLight,
    kHeavy,  // It is costly, or changes how the next frames are read, so it ends its slice.
  };

  enum class Runs { kOnceLoaded, kEvenWhileLoading };

  v1::Request::CommandCase number;
  std::string_view name;
  Kind kind;
  Step (*run)(Context&);
  Runs runs = Runs::kOnceLoaded;
};

// The first stands for requests that cannot be read.
std::span<const Command> commands();

const Command& find_command(v1::Request::CommandCase number);

Step refuse_while_loading(Reply& reply);

// For a ping: nothing unless the server is loading, or its disk is out of order.
std::optional<Step> refuse_if_unwell(Reply& reply, const Batch& batch, const Settings& settings);

// In txn_commands.cpp.
Step run_txn(Context& context);
Step run_multi_get(Context& context);

// In replication_commands.cpp.
Step run_wait(Context& context);
Step run_replica_of(Context& context);
Step run_replicate(Context& context);
Step run_switchover(Context& context);

// In watch_commands.cpp.
Step run_watch(Context& context);
Step run_cancel_watch(Context& context);

// In range_commands.cpp. A range is not read if a bound is too long.
std::optional<KeyRange> read_range(const v1::Range& range);
Step run_scan(Context& context);
Step run_count(Context& context);
Step run_delete_range(Context& context);

}  // namespace floe::native
