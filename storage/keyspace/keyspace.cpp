#include "floe/storage/keyspace/keyspace.h"

#include <algorithm>

#include "floe/storage/keyspace/defragmentation/requests.h"
#include "floe/storage/keyspace/housekeeping.h"
#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/store.h"

namespace floe {

Keyspace::Keyspace(const KeyspaceOptions& options) : Keyspace(options, Tuning()) {}

Keyspace::Keyspace(const KeyspaceOptions& options, const Tuning& tuning)
    : store_(std::make_unique<Store>(options, tuning)) {
  if (tuning.starts_threads) {
    housekeeping_ = std::make_unique<Housekeeping>(*this);
  }
}

Keyspace::~Keyspace() = default;

void Keyspace::subscribe(std::shared_ptr<FeedConsumer> consumer) {
  store_->feed.request({std::move(consumer), true});
}

void Keyspace::unsubscribe(std::shared_ptr<FeedConsumer> consumer) {
  store_->feed.request({std::move(consumer), false});
}

void Keyspace::flush_feed() {
  store_->feed.wake_merger();
}

Version Keyspace::next_version() const {
  return store_->versions.now();
}

Mode Keyspace::mode() const {
  return store_->mode.load();
}

void Keyspace::switch_to(Mode mode) {
  const Mode before = store_->mode.exchange(mode);
  store_->expiry->interrupt_sleep();
  store_->await_batches();
  if (before == Mode::kPrimary && mode != Mode::kPrimary) {
    // Readers in the new mode may be helping the last writes, and so may yet draw a version.
    store_->await_batches();
  }
}

void Keyspace::begin_load() {
  switch_to(Mode::kLoading);
  if (housekeeping_) {
    store_->feed.suspend();
  }

  Session session(*this);
  Batch(session).drop_everything();
  store_->load_notes = {};
  // The clock may now go back, which must not surprise a reader that still holds an old record.
  store_->await_batches();
}

void Keyspace::end_load(Version next_version) {
  // The due keys that are left expire in the ordinary way, so that the log says that they are gone.
  store_->load_notes = {};
  if (store_->options.max_memory_bytes != 0) {
    Session session(*this);
    store_->expiry->compact(session);
  }
  store_->versions.set(next_version);
  store_->loads.fetch_add(1);
  store_->feed.resume();
}

void Keyspace::promote(Version floor) {
  if (mode() != Mode::kPrimary) {
    store_->versions.set(std::max({next_version(), floor, VersionClock::from_wall_clock()}));
    lead();
  }
}

void Keyspace::lead() {
  switch_to(Mode::kPrimary);
}

void Keyspace::follow() {
  switch_to(Mode::kReplica);
}

void Keyspace::advance_to(Version watermark) {
  check(mode() != Mode::kPrimary, "a primary draws its own versions");
  if (watermark > next_version()) {
    store_->versions.set(watermark);
    flush_feed();
  }
}

std::uint64_t Keyspace::loads() const {
  return store_->loads.load();
}

void Keyspace::set_disk_failed(bool failed) {
  store_->disk_failed.store(failed);
}

void Keyspace::set_paused(bool paused) {
  store_->paused.store(paused);
}

bool Keyspace::is_paused() const {
  return store_->paused.load();
}

void Keyspace::allow_writes_until(std::chrono::steady_clock::time_point time) {
  store_->writable_until.store(time);
}

bool Keyspace::is_congested() const {
  return store_->feed.is_congested();
}

bool Keyspace::must_writes_wait() const {
  return store_->paused.load() || store_->turn_holder.load() != nullptr || is_congested();
}

std::uint64_t Keyspace::essential_bytes() const {
  return static_cast<std::uint64_t>(std::max<std::int64_t>(MemoryCap::essential_bytes(*store_), 0));
}

std::uint64_t Keyspace::max_essential_bytes() const {
  return static_cast<std::uint64_t>(MemoryCap::max_essential_bytes(*store_));
}

std::uint64_t Keyspace::request_purge() {
  return store_->has_defragmenter() ? store_->defragmentation->purge() : 0;
}

bool Keyspace::has_purged(std::uint64_t ticket) const {
  return store_->defragmentation->has_purged(ticket);
}

const KeyspaceOptions& Keyspace::options() const {
  return store_->options;
}

void WriteHold::set(bool holds) {
  if (std::exchange(is_set_, holds) != holds) {
    holds ? store_.feed.hold() : store_.feed.release();
  }
}

}  // namespace floe
