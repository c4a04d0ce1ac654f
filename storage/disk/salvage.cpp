#include "floe/storage/disk/salvage.h"

#include <algorithm>

#include "floe/storage/disk/checkpoint_stream.h"
#include "floe/storage/keyspace/store.h"

namespace floe::disk {

Result<Recovered> verify(Directory& source) {
  return recover(source, OnFault::kKeepAll,
                 [](std::span<const FeedEvent>, Progress) -> Result<Done> { return Done{}; });
}

Result<Salvaged> salvage(Directory& source, OnFault policy, Directory& target, bool is_replicated) {
  const Result<std::vector<std::string>> names = target.list();
  if (!names) {
    return names.error();
  }
  if (std::ranges::any_of(*names, [](const std::string& name) { return name != "lost+found"; })) {
    return Error{target.path_of("") + " is not empty"};
  }

  Keyspace keyspace({});
  keyspace.begin_load();
  Session session(keyspace);
  std::size_t lost_edits = 0;
  Result<Recovered> recovered =
      recover(source, policy, [&](std::span<const FeedEvent> events, Progress) -> Result<Done> {
        Batch batch(session);
        const bool is_whole = batch.restore(events);
        check(is_whole || batch.lacked_bases() > 0, "with no memory cap, everything fits");
        lost_edits += batch.lacked_bases();
        return Done{};
      });
  if (!recovered) {
    return recovered.error();
  }
  if (!recovered->faults.empty() && recovered->faults.back().is_newer_format) {
    return Error{"cannot read " + recovered->faults.back().text()};
  }
  if (lost_edits > 0) {
    recovered->warnings.push_back(
        "dropped the keys of " + std::to_string(lost_edits) +
        " edits to large values, since the values that they were made from are lost");
  }
  Batch(session).drop_due_keys();
  keyspace.end_load(std::max(recovered->next_version, recovered->manifest.version_ceiling));

  // Nothing changes, so the pace and the buffer play no part.
  CheckpointStream stream(
      keyspace, random_file_id(), CheckpointStream::Pace::kHoldWriters, SIZE_MAX / 2,
      is_replicated || (recovered->manifest.flags & kReplicated) != 0, recovered->format_version);
  const Result<std::uint64_t> written = write_checkpoint(stream, target, kUnfinishedCheckpointName);
  const Result<Done> done =
      written ? target.rename_durably(kUnfinishedCheckpointName, kCheckpointName) : written.error();
  if (!done) {
    return done.error();
  }
  return Salvaged{*std::move(recovered),
                  static_cast<std::uint64_t>(keyspace.store().epochs.total(Counter::kKeys))};
}

}  // namespace floe::disk
