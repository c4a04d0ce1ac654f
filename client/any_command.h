// The variants that hold any command or any reply, so that a Client's pipeline needs no templates.
#pragma once

#include <variant>

#include "floe/client/commands.h"
#include "floe/client/script.h"
#include "floe/client/txn.h"
#include "floe/client/watch.h"

namespace floe::client {

// Both grow at their ends with each new command, so a visitor needs a case for all others.
using AnyCommand =
    std::variant<Ping, Authenticate, Get, Set, Delete, Increment, Ttl, Expire, Persist, Scan, Count,
                 DeleteRange, Stats, MultiGet, Txn, Watch, CancelWatch, Snapshot, Wait, ReplicaOf,
                 Switchover, Exists, Select, Flush, Eval>;

using AnyReply = std::variant<Done, std::optional<Entry>, Write, Counter, Lifetime, Page,
                              std::uint64_t, std::vector<Stat>, MultiGet::Reply, TxnResult,
                              Subscription, bool, std::string, EvalResult>;

}  // namespace floe::client
