// How a Source serves a replica of an older release. It sends whole values in place of recipes, and
// turns the replica away once that could not read what comes next.
#include <algorithm>
#include <utility>

#include "floe/server/base/log.h"
#include "floe/server/services/replication/source.h"
#include "floe/v1/floe.pb.h"

namespace floe::replication {

void Source::note_replicas_formats() {
  may_send_recipes_.store(std::ranges::all_of(replicas_, [](const Replica& replica) {
    return replica.is_refused || replica.format_version >= disk::kRecipesFormatVersion;
  }));
}

// All replicas share the backlog. An older one that finds recipes there takes a checkpoint.
std::vector<Backlog::Block> Source::encode(std::span<const FeedEvent> events) const {
  if (may_send_recipes_.load()) {
    return Backlog::encode(events);
  }
  std::vector<FeedEvent> whole(events.begin(), events.end());
  for (FeedEvent& event : whole) {
    event.recipe = {};
  }
  return Backlog::encode(whole);
}

// It is judged before it is offered a checkpoint, for which it would drop its data.
bool Source::is_too_old(const Replica& replica, const v1::ReplicateRequest& request) const {
  if (replica.format_version == disk::kFormatVersion || replica.sync) {
    return false;
  }
  if (can_resume(request)) {
    const Backlog::Block* const next = backlog_.block_at(request.next_version());
    return next != nullptr && next->format_version > replica.format_version;
  }
  const std::vector<KeyspaceStats::Database> databases = keyspace_.count_keys();
  return !databases.empty() &&
         disk::format_version_for({.database = databases.back().id}) > replica.format_version;
}

Error Source::refuse_as_too_old(Replica& replica) {
  const std::string reason =
      "replica " + replica.address.text() +
      " runs an older release of Floe, which cannot read a flush, a swap or a database other than "
      "0. It keeps the data that it has. Upgrade it, and it will follow again";
  if (std::exchange(last_too_old_id_, replica.id) != replica.id) {
    log(LogLevel::kError, reason);
  }
  replica.is_refused = true;
  replica.position = kNoVersion;
  replica.needs_from = kNoVersion;
  replica.heartbeat_at.reset();
  note_replicas_formats();
  regulate();
  renew_write_permit();
  return {reason};
}

}  // namespace floe::replication
