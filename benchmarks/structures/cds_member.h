#pragma once

#include <cds/init.h>

namespace floe::microbench {

// libcds must know of each thread that uses its structures.
class CdsMember {
 public:
  template <typename Structure>
  explicit CdsMember(Structure& /*structure*/) {
    cds::threading::Manager::attachThread();
  }
  CdsMember(const CdsMember&) = delete;
  CdsMember& operator=(const CdsMember&) = delete;
  // NOLINTNEXTLINE(bugprone-exception-escape): it throws only for a thread that is not attached.
  ~CdsMember() { cds::threading::Manager::detachThread(); }
};

}  // namespace floe::microbench
