// The index contract: a concurrent ordered map from keys to records. Every command is a loop over
// find() and compare_exchange(), so the keyspace knows no index's insides.
//
// An index never frees a record, and reads only its key. It may read the key of any record that it
// holds, so whoever takes a record out retires it and does not free it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <random>
#include <span>
#include <string_view>

#include "floe/common/function_ref.h"
#include "floe/storage/index/key_range.h"
#include "floe/storage/index/record.h"
#include "floe/storage/lockfree/epoch.h"

namespace floe {

// Where one key was, or would have been. It only saves a search: an index checks it before use.
// It dies with the Guard under which it was made.
struct IndexHint {
  void* node = nullptr;
  void* slot = nullptr;
};

using Random = std::minstd_rand;

class Index {
 public:
  // Returns false to stop.
  using Visitor = FunctionRef<bool(Record*)>;

  using IsSparse = FunctionRef<bool(const void* block)>;

  Index() = default;
  Index(const Index&) = delete;
  Index& operator=(const Index&) = delete;
  virtual ~Index() = default;

  // The key's record, or null. Linearizable. Uses and updates `hint`.
  virtual Record* find(Guard& guard, std::string_view key, IndexHint& hint) = 0;

  // Maps the key to `desired` if it maps to `expected`, where null means absent. Linearizable.
  // The two differ, and `desired` has this key.
  virtual bool compare_exchange(Guard& guard, std::string_view key, Record* expected,
                                Record* desired, IndexHint& hint) = 0;

  // Walks all the keys down the index together, so that their cache misses overlap, and fetches
  // their records. Changes nothing.
  virtual void look_ahead(Guard& guard, std::span<const std::string_view> keys,
                          std::span<IndexHint> hints) = 0;

  // Visits keys in strict order. Each record visited was its key's at some moment of the scan, and
  // each key passed over was absent at some moment. `visit` may write to the index.
  virtual void scan(Guard& guard, const KeyRange& range, Direction direction, Visitor visit) = 0;

  // Visits a few neighbouring records from a random place, perhaps none. Any record may come up,
  // though not all equally often.
  virtual void sample(Guard& guard, Random& random, Visitor visit) = 0;

  // Replaces each node that holds one of the keys, and whose memory `is_sparse`, by a copy. The
  // keys are in order. It changes no key's record.
  virtual void move_nodes(Guard& /*guard*/, std::span<const std::string_view> /*keys*/,
                          IsSparse /*is_sparse*/) {}

  // For one background thread: does a bounded step of deferred upkeep. An index stays correct and
  // its searches logarithmic if that thread stops.
  virtual void adapt(Guard& /*guard*/) {}
  virtual bool needs_adapting() const { return false; }
};

// Frees the records of an index that no thread will use again.
void discard_records(Guard& guard, Index& index);

}  // namespace floe
