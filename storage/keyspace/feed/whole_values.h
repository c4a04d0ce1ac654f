// Joins large values for those who want each event's value in one piece.
#pragma once

#include "floe/storage/keyspace/feed/event.h"
#include "floe/storage/value/large_value.h"

namespace floe {

// The event must have a shared value. The result points into `whole`.
inline FeedEvent with_whole_value(FeedEvent event, OutsideValue& whole) {
  whole = std::exchange(event.shared_value, nullptr)->in_one_piece();
  event.value = whole.value;
  event.large_value = &whole;
  event.recipe = {};
  return event;
}

}  // namespace floe
