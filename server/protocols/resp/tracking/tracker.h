// Tells clients that cache values when those values change, as CLIENT TRACKING asks. One lock
// guards it, which only such clients and the feed's thread take.
//
// No client is left with a stale value, for three reasons.
// 1. A key is tracked before it is read, with the version clock's reading. So the read sees every
//    lower version, and the feed has yet to deliver any write that the read misses.
// 2. A message that is pushed while a worker has the job follows that worker's replies.
// 3. An interest ends only with an invalidation. It outlives one if the key has been read since the
//    write, because on another connection the message may overtake that read's reply.
//
// A client's own writes are seen before the feed has them. Their invalidations leave just after the
// reply and in the same write, so that the client reads its own writes.
//
// Memory: `max_bytes` of interests, beyond which the oldest are invalidated. For each client, its
//         prefixes and kMostBacklogBytes.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <set>

#include "floe/server/protocols/resp/command_table.h"
#include "floe/server/protocols/resp/feed_listener.h"
#include "floe/server/protocols/resp/peers.h"
#include "floe/server/protocols/resp/tracking/cacher.h"
#include "floe/server/protocols/resp/tracking/interests.h"
#include "floe/server/protocols/resp/tracking/read_log.h"

namespace floe::resp {

class Tracker final : public FeedListener {
 public:
  struct Counts {
    std::size_t clients = 0;
    std::size_t keys = 0;
    std::size_t interests = 0;
    std::size_t prefixes = 0;
    std::uint64_t dropped_clients = 0;
  };

  // It uses `peers` only while some client tracks.
  Tracker(Keyspace& keyspace, const Peers& peers, std::size_t max_bytes)
      : FeedListener(keyspace, Detail::kStates), peers_(peers), max_bytes_(max_bytes) {}

  // Turns tracking on, or changes its options. The prefixes are added to those that it has.
  void start(Cacher& cacher, TrackingOptions options);
  void stop(Cacher& cacher);

  // Call just before the command reads its keys.
  void track(Cacher& cacher, const Command& command, Arguments arguments);

  // Call just before the reply of the run that kept the log. `written` is the version of its
  // writes.
  void track(Cacher& cacher, const ReadLog& log, Version written, Batch& batch);

  // For a request whose reads could not be tracked. The message follows its reply.
  void invalidate_everything(Cacher& cacher);

  // Call after each reply. It pushes what the request itself has invalidated.
  void end_request(Cacher& cacher);

  // Call after a flush or a swap, with kNoVersion if it changed nothing. Each is announced once,
  // whether this or the feed tells of it first.
  void note_wipe(Version version);

  // How often every client has been told to drop everything.
  std::uint64_t wipes() const { return wipes_.load(); }

  Counts counts() const;

 private:
  friend class Cacher;

  using Backlog = Cacher::Backlog;
  using Backlogs = std::map<Cacher*, Backlog>;

  // More than this becomes one message that invalidates everything.
  static constexpr std::size_t kMostBacklogBytes = std::size_t{8} * 1024 * 1024;

  bool wants_events() const override { return clients_.load() > 0; }
  void consume(std::span<const FeedEvent> events, Version watermark) override;
  void note_gap() override;
  void note_own_write(Cacher& cacher, const FeedEvent& event);

  // The rest need the lock.

  static void add(Backlog& backlog, std::string_view group, std::string_view key);
  static bool has_seen(const Cacher& cacher, const FeedEvent& event);

  void renew(Cacher& cacher, std::string_view key);
  void invalidate_readers(const FeedEvent& event);
  void collect_broadcasts(const FeedEvent& event, Backlogs& backlogs) const;
  void wipe_once(Version version);
  void wipe(Version version);

  // No keys stand for all of them.
  void send(const Cacher& cacher, std::span<const std::string_view> keys);
  void send(const Cacher& cacher, const Backlog& backlog);
  void push(const Peer& receiver, std::string_view message);

  const Peers& peers_;
  const std::size_t max_bytes_;
  std::atomic<std::size_t> clients_{0};
  std::atomic<std::uint64_t> wipes_{0};

  mutable std::mutex mutex_;
  std::set<Cacher*> cachers_;
  std::set<Cacher*> writers_;  // Those with own versions.
  Interests interests_;
  std::map<std::string, std::set<Cacher*>, std::less<>> prefixes_;
  std::map<std::size_t, std::size_t> prefixes_by_length_;  // How many there are of each.
  Version last_wipe_ = kNoVersion;
  std::uint64_t dropped_clients_ = 0;
};

}  // namespace floe::resp
