// Runs what no set of keys describes beforehand: scripts, commands on whole databases, and the
// transactions that hold them. It serves both ports.
//
// The worker tries first, in a Workspace that reads a snapshot. A script that takes long then
// begins again on a side thread, and so holds no other client up. Work that needs every key, or
// keeps conflicting, begins again in the exclusive turn. A try that is given up has changed
// nothing.
#pragma once

#include <memory>

#include "floe/server/protocols/resp/atomic/desk.h"
#include "floe/server/protocols/resp/command_list.h"

namespace floe::resp {

// One command, or a sealed list.
struct Work {
  const Command* command = nullptr;
  Arguments arguments = {};
  Dialect dialect = Dialect::kResp2;
  std::shared_ptr<const CommandList> list = nullptr;
};

// The part of a request that runs on a side thread.
class Errand;

struct Requester {
  PortState& port;
  Desk& desk;
  Batch& batch;  // With the connection's database selected.
  Job& job;

  // Null at first. Keep it until the request is answered, and while it is set, ask again whatever
  // has become of the server, since the work may have been done.
  std::shared_ptr<Errand>& errand;

  // For a client that tracks keys. The Batch must have it as its observer.
  std::shared_ptr<Cacher> cacher = nullptr;
  bool tracks_reads = false;
};

// A list's commands that need the connection are left for the caller to run afterwards. After
// kNoRoom the job knows how much room it wants.
CommandListResult run_unplanned(const Work& work, const Requester& requester);

}  // namespace floe::resp
