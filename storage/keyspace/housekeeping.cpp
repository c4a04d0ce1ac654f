#include "floe/storage/keyspace/housekeeping.h"

#include <pthread.h>

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/defragmentation/defragmenter.h"
#include "floe/storage/keyspace/store.h"

namespace floe {

bool Expirer::step() {
  Batch batch(session_);
  const bool has_expired = store_.expiry->work(batch);
  return store_.databases->reap_some(batch) || has_expired;
}

void Expirer::run() {
  while (!stopping_.load()) {
    if (!step()) {
      const bool untidy = session_.tidy();
      const bool awaits_table = store_.databases->has_dropped();
      if (awaits_table) {
        store_.epochs.advance();
      }
      store_.expiry->sleep(*store_.options.clock, store_.mode, stopping_,
                           untidy || awaits_table ? std::optional(kTidyInterval) : std::nullopt);
    }
  }
}

void Expirer::stop() {
  stopping_.store(true);
  store_.expiry->interrupt_sleep();
}

Adapter::Adapter(Keyspace& keyspace) : store_(keyspace.store()), thread_(store_.epochs) {}

bool Adapter::has_work() const {
  bool found = false;
  store_.databases->for_each_index(
      [&](const Index& index) { found = found || index.needs_adapting(); });
  return found;
}

bool Adapter::step() {
  bool worked = false;
  store_.databases->for_each_index([&](Index& index) {
    if (index.needs_adapting()) {
      Guard guard(thread_);
      index.adapt(guard);
      worked = true;
    }
  });
  return worked;
}

void Adapter::run() {
  while (!stopping_.load()) {
    bool worked = false;
    while (!stopping_.load() && step()) {
      worked = true;
    }
    thread_.collect();
    if (worked || thread_.has_garbage()) {
      // Writers do not wake a napping adapter, so a busy one costs them no system calls.
      nap(kTidyInterval);
    } else {
      if (store_.options.heap != nullptr) {
        store_.options.heap->note_idle(thread_.memory().live_bytes);
      }
      store_.adapter_wakeup.sleep_unless([this] { return has_work() || stopping_.load(); });
    }
  }
}

void Adapter::stop() {
  stopping_.store(true);
  store_.adapter_wakeup.notify_all();
}

Housekeeping::Housekeeping(Keyspace& keyspace)
    : expirer_(keyspace),
      adapter_(keyspace),
      merger_(keyspace),
      expirer_thread_([this] { expirer_.run(); }),
      adapter_thread_([this] { adapter_.run(); }),
      merger_thread_([this] { merger_.run(); }) {
  pthread_setname_np(expirer_thread_.native_handle(), "floe-expirer");
  pthread_setname_np(adapter_thread_.native_handle(), "floe-adapter");
  pthread_setname_np(merger_thread_.native_handle(), "floe-feed");
  if (keyspace.store().has_defragmenter()) {
    defragmenter_ = std::make_unique<Defragmenter>(keyspace.store());
    defragmenter_thread_ = std::thread([this] { defragmenter_->run(); });
    pthread_setname_np(defragmenter_thread_.native_handle(), "floe-defragment");
  }
}

Housekeeping::~Housekeeping() {
  if (defragmenter_) {
    defragmenter_->stop();
    defragmenter_thread_.join();
  }
  expirer_.stop();
  adapter_.stop();
  expirer_thread_.join();
  adapter_thread_.join();
  // Last, since the expirer may be waiting for room in the feed.
  merger_.stop();
  merger_thread_.join();
}

}  // namespace floe
