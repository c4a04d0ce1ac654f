#include "floe/storage/index/index.h"

#include <vector>

namespace floe {

void discard_records(Guard& guard, Index& index) {
  // The scan reads records that it has passed, so none is freed until it ends.
  std::vector<Record*> records;
  index.scan(guard, {}, Direction::kForward, [&](Record* record) {
    records.push_back(record);
    return true;
  });
  for (Record* record : records) {
    record->discard(guard);
  }
}

}  // namespace floe
