#include "floe/storage/keyspace/feed/change_feed.h"

namespace floe {

void ChangeFeed::await_room() {
  while (is_full()) {
    room_wakeup_.sleep_unless([this] { return !is_full(); });
  }
}

void ChangeFeed::interrupt_consumers() {
  interrupting_.store(true);
  wake_merger();
  while (interrupting_.load()) {
    room_wakeup_.sleep_unless([this] { return !interrupting_.load(); });
  }
}

void ChangeFeed::request(Request request) {
  {
    const std::scoped_lock lock(requests_mutex_);
    requests_.push_back(std::move(request));
  }
  wake_merger();
}

}  // namespace floe
