#include "floe/server/protocols/resp/tracking/tracker.h"

#include <algorithm>
#include <limits>

#include <fmt/core.h>

#include "floe/server/base/log.h"

namespace floe::resp {
namespace {

// Whether the writer asked for the change, and did not merely expire or evict a key on its way.
bool is_intended(const FeedEvent& event) {
  return event.is_write() ||
         (event.cause == Cause::kExpire && static_cast<Verb>(event.origin) == Verb::kExpire);
}

std::string invalidation(Dialect dialect, std::span<const std::string_view> keys) {
  const bool is_resp2 = dialect == Dialect::kResp2;
  std::string message = is_resp2 ? "*3\r\n$7\r\nmessage\r\n$20\r\n__redis__:invalidate\r\n"
                                 : ">2\r\n$10\r\ninvalidate\r\n";
  if (keys.empty()) {
    return message + (is_resp2 ? "$-1\r\n" : "_\r\n");
  }
  message += fmt::format("*{}\r\n", keys.size());
  for (const std::string_view key : keys) {
    append_bulk(message, key);
  }
  return message;
}

}  // namespace

void Cacher::note_write(const FeedEvent& event) {
  if (event.kind == EventKind::kState && is_intended(event)) {
    tracker_.note_own_write(*this, event);
  }
}

void Tracker::start(Cacher& cacher, TrackingOptions options) {
  {
    const std::scoped_lock lock(mutex_);
    if (!std::exchange(cacher.is_on_, true)) {
      cacher.since_ = keyspace().next_version();
      cachers_.insert(&cacher);
      ++clients_;
    }
    for (const std::string& prefix : options.prefixes) {
      const auto [row, is_new] = prefixes_.try_emplace(prefix);
      row->second.insert(&cacher);
      prefixes_by_length_[prefix.size()] += is_new ? 1 : 0;
    }
    options.prefixes.merge(cacher.options_.prefixes);
    cacher.options_ = std::move(options);
    cacher.peer_.redirect.store(static_cast<std::int64_t>(cacher.options_.redirect));
    cacher.peer_.is_broadcast_to.store(!cacher.options_.prefixes.empty());
    cacher.peer_.has_broken_redirect.store(false);
  }
  refresh();
}

void Tracker::stop(Cacher& cacher) {
  {
    const std::scoped_lock lock(mutex_);
    cacher.is_on_ = false;
    cachers_.erase(&cacher);
    writers_.erase(&cacher);
    --clients_;
    interests_.erase_all(cacher);
    for (const std::string& prefix : cacher.options_.prefixes) {
      const auto row = prefixes_.find(prefix);
      row->second.erase(&cacher);
      if (row->second.empty()) {
        prefixes_.erase(row);
        if (--prefixes_by_length_[prefix.size()] == 0) {
          prefixes_by_length_.erase(prefix.size());
        }
      }
    }
    cacher.peer_.redirect.store(-1);
    cacher.peer_.is_broadcast_to.store(false);
    cacher.peer_.has_broken_redirect.store(false);
  }
  refresh();
}

void Tracker::renew(Cacher& cacher, std::string_view key) {
  Interest& interest = interests_.renew(cacher, key);
  interest.last = keyspace().next_version();
  interest.first = interest.first == kNoVersion ? interest.last : interest.first;
  interest.request = cacher.request_;

  while (interests_.bytes() > max_bytes_) {
    const Interest& oldest = interests_.oldest();
    if (oldest.cacher == &cacher && oldest.request == cacher.request_) {
      add(cacher.after_reply_, oldest.key, oldest.key);
    } else {
      send(*oldest.cacher, {&oldest.key, 1});
    }
    interests_.erase(oldest);
  }
}

void Tracker::track(Cacher& cacher, const Command& command, Arguments arguments) {
  if (command.only_reads_keys()) {
    const std::scoped_lock lock(mutex_);
    command.for_each_key(arguments, [&](std::string_view key) { renew(cacher, key); });
  }
}

void Tracker::track(Cacher& cacher, const ReadLog& log, Version written, Batch& batch) {
  if (log.has_overflowed()) {
    invalidate_everything(cacher);
    return;
  }
  const DatabaseId selected = batch.database();
  for (const auto& [place, seen] : log.seen) {
    const auto& [database, key] = place;
    std::unique_lock lock(mutex_);
    renew(cacher, key);
    lock.unlock();

    batch.select(database);
    const Version current = ReadLog::version_of(batch.peek(key));
    const bool is_own = written != kNoVersion && current == written;
    const bool is_known = current == seen || (is_own && cacher.options_.skips_own_writes);
    // After a swap or a load, the same version may stand for another value.
    if (!is_known || wipes() != log.wipes) {
      lock.lock();
      add(cacher.after_reply_, key, key);
    }
  }
  batch.select(selected);
}

void Tracker::invalidate_everything(Cacher& cacher) {
  const std::scoped_lock lock(mutex_);
  cacher.after_reply_ = {.covers_everything = true};
}

void Tracker::end_request(Cacher& cacher) {
  const std::scoped_lock lock(mutex_);
  ++cacher.request_;
  send(cacher, std::exchange(cacher.after_reply_, {}));
}

void Tracker::note_own_write(Cacher& cacher, const FeedEvent& event) {
  const std::scoped_lock lock(mutex_);
  if (!cacher.is_on_) {
    return;
  }
  if (cacher.own_versions_.empty() || cacher.own_versions_.back() != event.version) {
    cacher.own_versions_.push_back(event.version);
    writers_.insert(&cacher);
  }
  // The interest stays, since the feed may still hold another client's earlier write.
  if (cacher.options_.skips_own_writes) {
    return;
  }

  for (const std::string& prefix : cacher.options_.prefixes) {
    if (event.key.starts_with(prefix)) {
      add(cacher.after_reply_, prefix, event.key);
    }
  }
  if (Interest* const interest = interests_.find(cacher, event.key)) {
    add(cacher.after_reply_, event.key, event.key);
    // A transaction may read the key after it has written it.
    if (interest->request == cacher.request_) {
      interest->first = event.version + 1;
    } else {
      interests_.erase(*interest);
    }
  }
}

bool Tracker::has_seen(const Cacher& cacher, const FeedEvent& event) {
  return event.version < cacher.since_ ||
         (is_intended(event) && std::ranges::binary_search(cacher.own_versions_, event.version));
}

void Tracker::consume(std::span<const FeedEvent> events, Version watermark) {
  const std::scoped_lock lock(mutex_);
  Backlogs broadcasts;
  for (const FeedEvent& event : events) {
    if (event.changes_databases()) {
      wipe_once(event.version);
    } else {
      invalidate_readers(event);
      collect_broadcasts(event, broadcasts);
    }
  }
  for (const auto& [cacher, backlog] : broadcasts) {
    send(*cacher, backlog);
  }
  for (auto writer = writers_.begin(); writer != writers_.end();) {
    std::deque<Version>& versions = (*writer)->own_versions_;
    versions.erase(versions.begin(), std::ranges::lower_bound(versions, watermark));
    writer = versions.empty() ? writers_.erase(writer) : std::next(writer);
  }
}

void Tracker::invalidate_readers(const FeedEvent& event) {
  for (Interest* const interest : interests_.find_all(event.key)) {
    if (event.version < interest->first || has_seen(*interest->cacher, event)) {
      continue;
    }
    send(*interest->cacher, {&event.key, 1});
    if (interest->last > event.version) {
      interest->first = event.version + 1;
    } else {
      interests_.erase(*interest);
    }
  }
}

void Tracker::collect_broadcasts(const FeedEvent& event, Backlogs& backlogs) const {
  for (const auto& [length, count] : prefixes_by_length_) {
    if (length > event.key.size()) {
      return;
    }
    const auto row = prefixes_.find(event.key.substr(0, length));
    if (row == prefixes_.end()) {
      continue;
    }
    for (Cacher* const cacher : row->second) {
      if (!has_seen(*cacher, event)) {
        add(backlogs[cacher], row->first, event.key);
      }
    }
  }
}

void Tracker::note_wipe(Version version) {
  const std::scoped_lock lock(mutex_);
  version == kNoVersion ? wipe(keyspace().next_version()) : wipe_once(version);
}

void Tracker::note_gap() {
  const std::scoped_lock lock(mutex_);
  // After a load, the clock may have gone back.
  last_wipe_ = kNoVersion;
  for (Cacher* const cacher : cachers_) {
    cacher->since_ = kNoVersion;
    cacher->own_versions_.clear();
  }
  wipe(std::numeric_limits<Version>::max());
}

void Tracker::wipe_once(Version version) {
  if (version > last_wipe_) {
    last_wipe_ = version;
    wipe(version);
  }
}

void Tracker::wipe(Version version) {
  ++wipes_;
  for (const Cacher* const cacher : cachers_) {
    send(*cacher, std::span<const std::string_view>());
  }
  interests_.erase_up_to(version);
}

void Tracker::add(Backlog& backlog, std::string_view group, std::string_view key) {
  constexpr std::size_t kNodeBytes = 128;
  if (backlog.covers_everything || !backlog.groups[std::string(group)].emplace(key).second) {
    return;
  }
  backlog.bytes += kNodeBytes + group.size() + key.size();
  if (backlog.bytes > kMostBacklogBytes) {
    backlog = {.covers_everything = true};
  }
}

void Tracker::send(const Cacher& cacher, const Backlog& backlog) {
  if (backlog.covers_everything) {
    send(cacher, std::span<const std::string_view>());
  }
  for (const auto& [group, keys] : backlog.groups) {
    send(cacher, std::vector<std::string_view>(keys.begin(), keys.end()));
  }
}

void Tracker::send(const Cacher& cacher, std::span<const std::string_view> keys) {
  const std::uint64_t redirect = cacher.options_.redirect;
  const bool is_found =
      peers_.visit(redirect != 0 ? redirect : cacher.peer_.id(), [&](const Peer& receiver) {
        // RESP2 has no way to send a message to a client that expects replies.
        const Dialect dialect = receiver.dialect.load();
        if (dialect == Dialect::kResp3 || (redirect != 0 && receiver.is_subscriber())) {
          push(receiver, invalidation(dialect, keys));
        }
      });
  if (is_found || redirect == 0) {
    return;
  }
  cacher.peer_.has_broken_redirect.store(true);
  peers_.visit(cacher.peer_.id(), [&](const Peer& own) {
    if (own.dialect.load() == Dialect::kResp3) {
      push(own, fmt::format(">2\r\n$21\r\ntracking-redir-broken\r\n:{}\r\n", redirect));
    }
  });
}

void Tracker::push(const Peer& receiver, std::string_view message) {
  if (receiver.handle->push(message) == ConnectionHandle::Push::kOverflow) {
    receiver.handle->close();
    ++dropped_clients_;
    log(LogLevel::kWarning, "dropping the client at " + receiver.handle->identity().peer_address +
                                ", which is too far behind with its invalidations");
  }
}

Tracker::Counts Tracker::counts() const {
  const std::scoped_lock lock(mutex_);
  return {.clients = cachers_.size(),
          .keys = interests_.key_count(),
          .interests = interests_.size(),
          .prefixes = prefixes_.size(),
          .dropped_clients = dropped_clients_};
}

}  // namespace floe::resp
