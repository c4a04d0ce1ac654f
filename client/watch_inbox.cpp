#include "floe/client/watch_inbox.h"

#include <algorithm>
#include <utility>

namespace floe::client {
namespace {

std::size_t bytes_of(const Changes& changes) {
  std::size_t bytes = sizeof(Changes);
  for (const Event& event : changes.events) {
    bytes += sizeof(Event) + event.key.size() + event.value.size();
  }
  return bytes;
}

}  // namespace

bool WatchInbox::add(Changes changes) {
  if (bytes_ > max_bytes_) {
    return false;
  }
  bytes_ += bytes_of(changes);
  waiting_.push_back(std::move(changes));
  return true;
}

std::optional<Changes> WatchInbox::take() {
  while (!waiting_.empty()) {
    Changes changes = std::move(waiting_.front());
    waiting_.pop_front();
    bytes_ -= bytes_of(changes);
    drop_repeats(changes);
    if (changes.end || !changes.events.empty()) {
      return changes;
    }
  }
  return std::nullopt;
}

void WatchInbox::skip_up_to(WatchId watch, const std::string& key, Version version) {
  Listed& listed = listed_[watch];
  listed.versions[key] = version;
  listed.newest = std::max(listed.newest, version);
}

void WatchInbox::forget(WatchId watch) {
  listed_.erase(watch);
  std::erase_if(waiting_, [&](const Changes& changes) {
    bytes_ -= changes.watch_id == watch ? bytes_of(changes) : 0;
    return changes.watch_id == watch;
  });
}

void WatchInbox::drop_repeats(Changes& changes) {
  const auto listed = listed_.find(changes.watch_id);
  if (listed == listed_.end()) {
    return;
  }
  const auto& versions = listed->second.versions;
  std::erase_if(changes.events, [&](const Event& event) {
    const auto shown = versions.find(event.key);
    return shown != versions.end() && changes.version <= shown->second;
  });
  if (changes.end || changes.version >= listed->second.newest) {
    listed_.erase(listed);
  }
}

}  // namespace floe::client
