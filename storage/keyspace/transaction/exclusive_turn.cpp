#include "floe/storage/keyspace/transaction/exclusive_turn.h"

#include "floe/storage/keyspace/store.h"

namespace floe {

ExclusiveTurn::ExclusiveTurn(Session& session) : session_(session) {
  Store& store = session.store_;
  for (const Session* holder = nullptr;
       !store.turn_holder.compare_exchange_strong(holder, &session); holder = nullptr) {
    store.await_end_of_turn();
  }
  Guard(session.thread_).count(Counter::kExclusiveTurns);
  // The writers end within this grace period, and the readers who helped them within the next.
  store.await_batches();
}

ExclusiveTurn::~ExclusiveTurn() {
  session_.store_.turn_holder.store(nullptr);
  session_.store_.turn_wakeup.notify_all();
}

void ExclusiveTurn::await_quiet() const {
  session_.store_.await_batches();
}

}  // namespace floe
