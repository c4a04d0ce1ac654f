// A worker takes jobs from a queue, runs their requests and posts the jobs back to their I/O
// threads. It belongs to one thread: its own, or an I/O thread.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "floe/server/runtime/handoff/job.h"
#include "floe/server/runtime/workers/protocol.h"
#include "floe/server/runtime/workers/request_group.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe {

class Worker {
 public:
  Worker(Keyspace& keyspace, std::span<const std::unique_ptr<Protocol>> protocols, JobQueue& queue,
         HazardDomain& hazards, ThreadCounters& counters);

  // Works and sleeps until the queue is stopped.
  void run();

  // Works until the queue is empty or answers have waited long enough. True if work may be left.
  bool run_briefly();

  // Call before sleeping. If true, sleep no longer than kTidyInterval and call again.
  bool tidy() { return session_.tidy(); }

 private:
  bool run_briefly(Job& first);
  Instant run_group(Job& first);
  Next execute(Job& job, Batch& batch);
  void pass_on(Job& job, Next next);

  const Keyspace& keyspace_;
  Session session_;
  JobQueue& queue_;
  HazardThread hazards_;
  ThreadCounters& counters_;
  std::vector<std::unique_ptr<Interpreter>> interpreters_;
  RequestGroup group_;
  std::vector<Job*> gathered_;
  std::vector<Inbox*> unwoken_;  // The inboxes that got mail since the last wake-up.
};

}  // namespace floe
