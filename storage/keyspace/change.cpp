// How a Change makes its record from a patch, from another record's large value, or from both.
#include "floe/storage/keyspace/commands.h"
#include "floe/storage/value/large_part.h"
#include "floe/storage/value/patching.h"

namespace floe {
namespace {

// A source with no version is an earlier write of the same transaction, which the feed never sees.
std::optional<Ancestor> ancestor_for(const Change& change, std::string_view key) {
  const Record& source = *change.source;
  const LargePart& part = source.large_part();
  std::optional<Ancestor> ancestor =
      source.is_stamped()
          ? Ancestor{change.source_database, std::nullopt, source.version(), part.value}
          : part.ancestor;
  if (ancestor && !ancestor->key && source.key() != key) {
    ancestor->key = source.key();
  }
  return ancestor;
}

}  // namespace

std::size_t Change::derived_bytes() const {
  return std::max(source == nullptr ? value.size() : source->value_size(),
                  patch == nullptr ? 0 : patch->end());
}

std::size_t Change::unshared_bytes() const {
  if (source == nullptr) {
    return derived_bytes();
  }
  const std::size_t size = source->value_size();
  std::size_t bytes = derived_bytes() - size;
  for (const Patch* one = patch; one != nullptr && one->offset < size; one = one->next) {
    bytes += std::min(one->bytes.size(), size - one->offset);
  }
  // The pages for a few bytes in one place soon take the place of older ones, so they do not count.
  if (patch == nullptr || (patch->next == nullptr && bytes < value::kPageBytes)) {
    return bytes;
  }
  const std::size_t room = room_for_patches(source->large_part().value, *patch);
  return room < Record::kLargeValueBytes ? bytes : room;
}

Record* Change::create_derived(Guard& guard, std::string_view key) const {
  if (source == nullptr) {
    return Record::create_patched(guard, key, value, *patch, deadline);
  }
  const LargePart& part = source->large_part();
  CountedValue made = patch == nullptr ? part.value.share()
                                       : patched({.size = part.value.size(), .base = &part.value},
                                                 *patch, thrift_for(guard));
  // The source of a copy stays, and so still stands for the bytes that its own write has added.
  const bool succeeds_write =
      !source->is_stamped() && (kind == Kind::kStoreAgain || source->key() == key);
  Record* const record =
      Record::create(guard, key, std::move(made), deadline, succeeds_write ? part.fresh_bytes : 0);
  record->large_part().ancestor = ancestor_for(*this, key);
  return record;
}

}  // namespace floe
