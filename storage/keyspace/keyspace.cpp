#include "floe/storage/keyspace/keyspace.h"

#include <algorithm>

#include "floe/storage/keyspace/housekeeping.h"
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
  store_->mode.store(mode);
  store_->expiry->interrupt_sleep();
  const Epoch switched_in = store_->epochs.now();
  for (store_->epochs.advance(); !store_->epochs.grace_passed(switched_in);
       store_->epochs.advance()) {
    nap(kTidyInterval);
  }
}

void Keyspace::begin_load() {
  switch_to(Mode::kLoading);
  if (housekeeping_) {
    store_->feed.suspend();
  }

  Session session(*this);
  KeyRange rest;
  while (Batch(session).drop_some(rest)) {
  }
}

void Keyspace::end_load(Version next_version) {
  store_->versions.set(next_version);
  store_->loads.fetch_add(1);
  store_->feed.resume();
}

void Keyspace::promote(Version floor) {
  if (mode() != Mode::kPrimary) {
    store_->versions.set(std::max({next_version(), floor, VersionClock::from_wall_clock()}));
    switch_to(Mode::kPrimary);
  }
}

void Keyspace::follow() {
  switch_to(Mode::kReplica);
}

void Keyspace::advance_to(Version watermark) {
  check(mode() == Mode::kReplica, "only a replica is told its versions");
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

const KeyspaceOptions& Keyspace::options() const {
  return store_->options;
}

}  // namespace floe
