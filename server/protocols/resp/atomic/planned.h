// Runs a list whose keys are all known beforehand as one lock-free transaction. It never conflicts,
// so it is how most MULTIs and commands on several keys run.
#pragma once

#include <memory>

#include "floe/server/protocols/resp/command_list.h"

namespace floe::resp {

// Whether the sealed list can run this way, with `database` selected.
bool is_plannable(const CommandList& list, DatabaseId database);

// The keys of the sealed list, and what it is expected to store. It has no body.
Transaction plan(const CommandList& list, Batch& batch);

// Runs the sealed list's commands on keys, and commits only if `reply` has room for their replies.
// After kNoRoom the reply does not fit; otherwise it is left empty.
CommandListResult run_planned(const std::shared_ptr<const CommandList>& list, Batch& batch,
                              Reply& reply, bool wants_misses = false);

}  // namespace floe::resp
