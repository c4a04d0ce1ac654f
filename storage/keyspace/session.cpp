#include "floe/storage/keyspace/session.h"

#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/store.h"

namespace floe {

Session::Session(Keyspace& keyspace)
    : store_(keyspace.store()),
      thread_(store_.epochs),
      feed_writer_(store_.feed),
      random_(++store_.sessions_started),
      next_expiry_tag_(static_cast<std::uint16_t>(random_())) {}

Session::~Session() {
  while (tidy() && !burials_.empty()) {
    nap(kTidyInterval);
  }
}

bool Session::tidy() {
  if (!burials_.empty()) {
    Batch(*this).finish_deletes();
  }
  thread_.collect();
  return !burials_.empty() || thread_.has_garbage();
}

}  // namespace floe
