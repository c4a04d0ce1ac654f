// Puts a record's copy in its place.
//
// The copy gets the same version, the same previous record and the same expiry tag, so it is the
// same record to every reader, and nobody hears of it. A writer whose CAS it defeats tries again.
// Since it draws no version, this can be done on a replica and beside the exclusive turn.
#pragma once

#include "floe/storage/index/index.h"

namespace floe {

inline bool is_movable(const Record& record) {
  return !record.is_tombstone() && record.is_stamped();
}

// False, and the copy is freed, if a write has got there first.
inline bool swap_in(Guard& guard, Index& index, Record& record, Record& copy, IndexHint& hint) {
  copy.stamp(record.version());
  copy.set_previous(record.previous());
  copy.set_expiry_tag(record.expiry_tag());
  copy.set_recency(record.recency());
  const bool has_moved = index.compare_exchange(guard, record.key(), &record, &copy, hint);
  has_moved ? record.retire(guard) : copy.discard(guard);
  guard.count(has_moved ? Counter::kRecordsMoved : Counter::kMovesLost);
  return has_moved;
}

}  // namespace floe
