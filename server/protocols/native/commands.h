// The native commands. A handler checks its arguments, calls the keyspace, and replies.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "floe/server/base/counters.h"
#include "floe/server/protocols/limits.h"
#include "floe/server/protocols/native/call.h"
#include "floe/server/protocols/native/client.h"
#include "floe/server/protocols/native/reply.h"

namespace floe::resp {
struct Desk;
}

namespace floe::native {

struct Context {
  Batch& keys() const { return batch; }

  const Call& call;
  Hint hint;  // For the call's key.
  Batch& batch;
  Reply& reply;
  Job& job;
  Client& client;
  const Services& services;
  ThreadCounters& counters;
  std::vector<const Record*>& scratch;
  resp::Desk* desk;  // Null if the services lack the Redis commands.
};

Step refuse_while_loading(Reply& reply);

// Refuses a ping if the server is loading or its disk is out of order. Otherwise returns nothing.
std::optional<Step> refuse_if_unwell(Reply& reply, const Batch& batch, const Services& services);

// In commands.cpp.
Step run_unreadable(Context& context);
Step run_exists(Context& context);
Step run_ping(Context& context);
Step run_stats(Context& context);
Step run_snapshot(Context& context);
Step run_auth(Context& context);
Step run_select(Context& context);

// In unplanned_commands.cpp.
Step run_eval(Context& context);
Step run_flush(Context& context);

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

// In range_commands.cpp. read_range() returns nothing if a bound is too long.
std::optional<KeyRange> read_range(const v1::Range& range);
Step run_scan(Context& context);
Step run_count(Context& context);
Step run_delete_range(Context& context);

}  // namespace floe::native
