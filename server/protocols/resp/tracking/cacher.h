// One client that caches values, from its CLIENT TRACKING ON until it stops tracking. A side thread
// may hold it for longer, and it then ignores what it is told.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <set>
#include <string>

#include "floe/server/protocols/resp/tracking/options.h"
#include "floe/storage/keyspace/batch.h"

namespace floe::resp {

class Tracker;
struct Peer;

class Cacher final : public WriteObserver {
 public:
  Cacher(Tracker& tracker, Peer& peer) : tracker_(tracker), peer_(peer) {}

  bool wants_whole_values() const override { return false; }

  // The rest is for the thread that has the client's job.

  const TrackingOptions& options() const { return options_; }

  // Whether the keys that the present request reads are to be tracked.
  bool tracks_reads() const {
    using Scope = TrackingOptions::Scope;
    return options_.scope == Scope::kReads ||
           options_.scope == (has_said_caching ? Scope::kOptIn : Scope::kOptOut);
  }

  // CLIENT CACHING makes an exception for the next command or transaction.
  bool has_said_caching = false;

 private:
  friend class Tracker;

  // The invalidations that have yet to be sent. The keys of a group share a message.
  struct Backlog {
    std::map<std::string, std::set<std::string, std::less<>>, std::less<>> groups = {};
    std::size_t bytes = 0;
    bool covers_everything = false;
  };

  void note_write(const FeedEvent& event) override;

  Tracker& tracker_;
  Peer& peer_;  // Valid only while `is_on_`.

  // The tracker's lock guards these.
  TrackingOptions options_;
  bool is_on_ = false;
  Version since_ = kNoVersion;
  std::uint64_t request_ = 0;
  std::deque<Version> own_versions_;  // Its writes that the feed has yet to deliver, in order.
  Backlog after_reply_;
};

}  // namespace floe::resp
