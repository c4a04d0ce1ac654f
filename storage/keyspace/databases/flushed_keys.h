// Lets a consumer of the change feed learn which keys a flush removed.
#pragma once

#include <string_view>

#include "floe/common/function_ref.h"
#include "floe/storage/index/key_range.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe {

// A flush leaves one version unused below its own for every so many keys. So a consumer can pass
// its deletes on in parts, each with a version of its own.
inline constexpr std::size_t kFlushedKeysPerVersion = 4096;

// The version of the first such part.
Version first_version_of(const FeedEvent& flush);

// Visits the keys of `range` in order, until `visit` returns false. Call it while the event is
// being consumed; the keys are valid as long as the event. A long walk holds the writers, since the
// log gets none of their changes meanwhile.
void for_each_flushed_key(Keyspace& keyspace, const FeedEvent& flush, KeyRange range,
                          FunctionRef<bool(std::string_view)> visit);

}  // namespace floe
