// Declares the handler of each command in the command table, grouped by the file that defines it.
#pragma once

#include "floe/tools/cli/command_table.h"
#include "floe/tools/shared/interrupt.h"

namespace floe::cli {

using tool::ExitCode;
using tool::Outcome;

// key_commands.cpp
Outcome run_get(const Invocation& invocation);
Outcome run_exists(const Invocation& invocation);
Outcome run_set(const Invocation& invocation);
Outcome run_mset(const Invocation& invocation);
Outcome run_incr(const Invocation& invocation);
Outcome run_ttl(const Invocation& invocation);
Outcome run_expire(const Invocation& invocation);
Outcome run_persist(const Invocation& invocation);

// range_commands.cpp
client::Range read_range(const tool::Arguments& arguments);
bool has_range(const tool::Arguments& arguments);
Outcome run_del(const Invocation& invocation);
Outcome run_scan(const Invocation& invocation);
Outcome run_count(const Invocation& invocation);
Outcome print_entries(const Invocation& invocation, client::Client& client,
                      const client::Scan& command, const tool::InterruptScope& interrupt,
                      FunctionRef<void(const client::Entry&)> print);

// export_command.cpp
Outcome run_export(const Invocation& invocation);

// database_commands.cpp
Outcome run_select(const Invocation& invocation);
Outcome run_flush(const Invocation& invocation);

// eval_command.cpp
Outcome run_eval(const Invocation& invocation);

// txn_command.cpp
Outcome run_txn(const Invocation& invocation);

// watch_command.cpp
Outcome run_watch(const Invocation& invocation);

// import_command.cpp
Outcome run_import(const Invocation& invocation);

// replication_commands.cpp
Outcome run_wait(const Invocation& invocation);
Outcome run_replica_of(const Invocation& invocation);
Outcome run_switchover(const Invocation& invocation);

// server_commands.cpp
Outcome run_ping(const Invocation& invocation);
Outcome run_snapshot(const Invocation& invocation);
Outcome run_stats(const Invocation& invocation);

// dispatch.cpp
Outcome run_help(const Invocation& invocation);
Outcome run_quit(const Invocation& invocation);

}  // namespace floe::cli
