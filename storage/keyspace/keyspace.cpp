#include "floe/storage/keyspace/keyspace.h"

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

const KeyspaceOptions& Keyspace::options() const {
  return store_->options;
}

}  // namespace floe
