// Holds a connection's replies back until the writes that they acknowledge are durable.
#pragma once

#include "floe/server/runtime/handoff/connection_handle.h"
#include "floe/storage/index/record.h"

namespace floe {

class ReplyGate {
 public:
  virtual ~ReplyGate() = default;

  virtual bool is_open_for(Version last_write) const = 0;

  // Resumes the job once `last_write` is durable. If the write may never become durable, closes the
  // connection without a reply.
  virtual void hold(Version last_write, ResumeToken token) = 0;
};

}  // namespace floe
