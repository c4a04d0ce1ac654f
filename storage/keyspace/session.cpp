#include "floe/storage/keyspace/session.h"

#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/defragmentation/heap.h"
#include "floe/storage/keyspace/defragmentation/requests.h"
#include "floe/storage/keyspace/feed/recipe_chooser.h"
#include "floe/storage/keyspace/store.h"

namespace floe {

Session::Session(Keyspace& keyspace, Waiting waiting)
    : store_(keyspace.store()),
      waiting_(waiting),
      thread_(store_.epochs),
      feed_writer_(store_.feed),
      number_(++store_.sessions_started),
      random_(number_) {}

Session::~Session() {
  while (tidy() && !pending_tombstones_.empty()) {
    nap(kTidyInterval);
  }
}

bool Session::is_tidying_due(UnixMillis now_ms) {
  constexpr std::size_t kMostUntidyBatches = 256;
  if ((pending_tombstones_.empty() && !thread_.has_garbage()) ||
      (now_ms == tidied_at_ms_ && ++untidy_batches_ < kMostUntidyBatches)) {
    return false;
  }
  tidied_at_ms_ = now_ms;
  untidy_batches_ = 0;
  return true;
}

void Session::report_freed_memory() {
  constexpr std::size_t kReportedBytes = std::size_t{128} * 1024;
  if (thread_.has_retired(kReportedBytes) && store_.has_defragmenter()) {
    store_.defragmentation->stir();
  }
}

bool Session::tidy() {
  if (!pending_tombstones_.empty()) {
    Batch(*this).finish_deletes();
  }
  thread_.collect();
  // Again, for what was retired late.
  thread_.collect();
  store_.epochs.collect_abandoned();
  report_freed_memory();
  const bool is_untidy = !pending_tombstones_.empty() || thread_.has_garbage();
  if (!is_untidy && store_.options.heap != nullptr) {
    store_.options.heap->note_idle(thread_.memory().live_bytes);
  }
  return is_untidy;
}

}  // namespace floe
