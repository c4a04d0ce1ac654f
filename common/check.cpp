#include "floe/common/check.h"

#include <cstdio>
#include <cstdlib>

namespace floe {

void fail_invariant(const char* invariant, std::source_location where) {
  std::fprintf(stderr, "%s:%u: broken invariant: %s\n", where.file_name(), where.line(), invariant);
  std::abort();
}

}  // namespace floe
