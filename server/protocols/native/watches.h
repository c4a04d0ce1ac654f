// The watches of one native connection, which turn the change feed's events into pushed messages.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "floe/server/runtime/handoff/connection_handle.h"
#include "floe/server/services/watch/hub.h"
#include "floe/v1/floe.pb.h"

namespace floe::native {

// Encodes a watch's events and pushes them to its connection.
class Watch final : public watch::Watcher {
 public:
  struct Options {
    std::uint64_t id = 0;
    DatabaseId database = 0;
    bool keys_only = false;
    std::size_t max_message_bytes = 0;  // A transaction that needs more ends the watch.
  };

  // `token` resumes the watch request when the watch starts, or is interrupted before it starts.
  Watch(KeyRange range, const Options& options, ResumeToken token)
      : Watcher(std::move(range), options.database), options_(options), token_(std::move(token)) {}

  std::uint64_t id() const { return options_.id; }

  // Returns kNoVersion until the watch has started.
  Version first_version() const { return first_version_.load(); }
  bool has_ended() const { return has_ended_.load(); }

  void start(Version first) override;
  bool deliver(std::span<const FeedEvent* const> events) override;
  void interrupt() override;

 private:
  bool encode(std::span<const FeedEvent* const> events, std::string& frames) const;
  void end(v1::WatchEndReason reason);

  const Options options_;
  const ResumeToken token_;
  std::atomic<Version> first_version_{kNoVersion};
  std::atomic<bool> has_ended_{false};
};

// Only the thread that has the job may use this class.
class Watches {
 public:
  static constexpr std::size_t kMaxWatches = 1024;
  // The most bytes that the bounds of all the watches may take together.
  static constexpr std::size_t kMaxBoundsBytes = std::size_t{1024} * 1024;

  explicit Watches(watch::Hub& hub) : hub_(hub) {}
  Watches(const Watches&) = delete;
  Watches& operator=(const Watches&) = delete;
  ~Watches();

  bool has_any() const;
  bool has_room_for(const KeyRange& range);
  std::uint64_t next_id() { return ++last_id_; }

  // Registers the watch with the hub, and keeps it in unanswered() until its request is answered.
  void add(std::shared_ptr<Watch> watch);

  // The watch that the first request in the input has added and not yet acknowledged, or null.
  std::shared_ptr<Watch>& unanswered() { return unanswered_; }

  // Stops the watch's events, and returns whether it was running. Repeated calls give the same
  // result until forget().
  bool stop(std::uint64_t id);
  void forget(std::uint64_t id) { watches_.erase(id); }

 private:
  watch::Hub& hub_;
  std::map<std::uint64_t, std::shared_ptr<Watch>> watches_;
  std::shared_ptr<Watch> unanswered_;
  std::uint64_t last_id_ = 0;
};

}  // namespace floe::native
