#include "floe/storage/keyspace/feed/change_feed.h"

namespace floe {

void ChangeFeed::await_room() {
  while (is_full()) {
    room_wakeup_.sleep_unless([this] { return !is_full(); });
  }
}

void ChangeFeed::await_release() {
  while (is_held()) {
    room_wakeup_.sleep_unless([this] { return !is_held(); });
  }
}

void ChangeFeed::release() {
  holds_.fetch_sub(1);
  room_wakeup_.notify_all();
}

void ChangeFeed::suspend() {
  State running = State::kRunning;
  state_.compare_exchange_strong(running, State::kSuspending);
  wake_merger();
  const auto is_suspended = [this] { return state_.load() == State::kSuspended; };
  while (!is_suspended()) {
    room_wakeup_.sleep_unless(is_suspended);
  }
}

void ChangeFeed::resume() {
  state_.store(State::kRunning);
  wake_merger();
}

void ChangeFeed::request(Request request) {
  {
    const std::scoped_lock lock(requests_mutex_);
    requests_.push_back(std::move(request));
  }
  wake_merger();
}

}  // namespace floe
