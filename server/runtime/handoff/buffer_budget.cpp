#include "floe/server/runtime/handoff/buffer_budget.h"

namespace floe {

bool BufferBudget::try_resize(std::size_t old_bytes, std::size_t new_bytes) {
  Share& from = share_for(old_bytes);
  Share& to = share_for(new_bytes);
  const std::size_t returned = &from == &to ? old_bytes : 0;

  std::size_t used = to.used.load();
  do {
    if (used - returned + new_bytes > to.limit) {
      return false;
    }
  } while (!to.used.compare_exchange_weak(used, used - returned + new_bytes));

  from.used.fetch_sub(old_bytes - returned);
  return true;
}

void BufferBudget::resize(std::size_t old_bytes, std::size_t new_bytes) {
  share_for(new_bytes).used.fetch_add(new_bytes);
  share_for(old_bytes).used.fetch_sub(old_bytes);
}

}  // namespace floe
