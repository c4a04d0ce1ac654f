#pragma once

#include "floe/server/runtime/handoff/connection_handle.h"
#include "floe/storage/index/record.h"

namespace floe {

// Holds a connection's replies back until the writes that they acknowledge will last.
class ReplyGate {
 public:
  virtual ~ReplyGate() = default;

  virtual bool is_open_for(Version last_write) const = 0;

  // Resumes the token once it is, or closes the connection, unanswered, if it may never be.
  virtual void hold(Version last_write, ResumeToken token) = 0;
};

}  // namespace floe
