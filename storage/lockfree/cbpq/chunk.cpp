#include "floe/storage/lockfree/cbpq/chunk.h"

#include <algorithm>
#include <bit>
#include <cstring>

namespace floe::cbpq {
namespace {

constexpr std::uint64_t kTopBit = std::uint64_t{1} << 63U;
constexpr std::size_t kSlotsPerFreezeWord = 63;

constexpr std::size_t kTagOffset = sizeof(Priority);
constexpr std::size_t kKeySizeOffset = kTagOffset + sizeof(std::uint16_t);
constexpr std::size_t kKeyOffset = kKeySizeOffset + sizeof(std::uint32_t);

// The table takes the bits that a key's size leaves free in its word.
constexpr unsigned kKeySizeBits = 17;
static_assert(kMaxTables << kKeySizeBits == std::size_t{1} << 32U);

// A status word: a frozen bit, and two counts that one fetch-and-add can advance together.
// A Chunk counts its reserved slots and bytes; a FirstChunk its takes, and those before the freeze.
class Status {
 public:
  explicit Status(std::uint64_t word) : word_(word) {}

  static std::uint64_t pack(std::size_t index, std::size_t extra) {
    return index | (extra << kIndexBits);
  }

  bool frozen() const { return (word_ & kTopBit) != 0; }
  std::size_t index() const { return word_ & ((std::uint64_t{1} << kIndexBits) - 1); }
  std::size_t extra() const { return (word_ & ~kTopBit) >> kIndexBits; }

 private:
  static constexpr unsigned kIndexBits = 24;

  std::uint64_t word_;
};

std::size_t freeze_word_count(std::size_t capacity) {
  return (capacity + kSlotsPerFreezeWord - 1) / kSlotsPerFreezeWord;
}

template <typename Field>
Field read_field(const char* at) {
  Field field{};
  std::memcpy(&field, at, sizeof(field));
  return field;
}

}  // namespace

std::size_t total_bytes(std::span<const Entry> entries) {
  std::size_t bytes = 0;
  for (const Entry& entry : entries) {
    bytes += entry_bytes(entry.key.size());
  }
  return bytes;
}

Chunk::Chunk(std::size_t capacity, std::size_t arena_bytes)
    : capacity_(static_cast<std::uint32_t>(capacity)),
      arena_bytes_(static_cast<std::uint32_t>(arena_bytes)) {}

std::size_t Chunk::slots_offset(std::size_t capacity) {
  return sizeof(Chunk) + freeze_word_count(capacity) * sizeof(std::uint64_t);
}

std::size_t Chunk::arena_offset(std::size_t capacity) {
  return slots_offset(capacity) + capacity * sizeof(std::uint32_t);
}

Atomic<std::uint64_t>* Chunk::freeze_words() const {
  return trailing<Atomic<std::uint64_t>>(this, sizeof(Chunk));
}

Atomic<std::uint32_t>* Chunk::slots() const {
  return trailing<Atomic<std::uint32_t>>(this, slots_offset(capacity_));
}

Chunk* Chunk::create(Guard& guard, std::span<const Entry> entries, Room spare) {
  const std::size_t capacity = entries.size() + spare.entries;
  const std::size_t arena_bytes =
      total_bytes(entries) + spare.bytes - capacity * sizeof(std::uint32_t);
  void* block = guard.allocate(MemoryPart::kExpiry, arena_offset(capacity) + arena_bytes);
  auto* chunk = new (block) Chunk(capacity, arena_bytes);

  for (std::size_t i = 0; i < freeze_word_count(capacity); ++i) {
    new (&chunk->freeze_words()[i]) Atomic<std::uint64_t>(0);
  }
  // A slot holds its entry's offset from the chunk's start, which is never 0.
  Atomic<std::uint32_t>* slot = chunk->slots();
  std::size_t offset = arena_offset(capacity);
  for (const Entry& entry : entries) {
    chunk->write(offset, entry);
    new (slot++) Atomic<std::uint32_t>(static_cast<std::uint32_t>(offset));
    offset += kKeyOffset + entry.key.size();
  }
  for (std::size_t i = 0; i < spare.entries; ++i) {
    new (slot++) Atomic<std::uint32_t>(0);
  }
  new (&chunk->status_)
      Atomic<std::uint64_t>(Status::pack(entries.size(), offset - arena_offset(capacity)));
  return chunk;
}

void Chunk::write(std::size_t offset, const Entry& entry) {
  char* const at = trailing<char>(this, offset);
  const auto key_size =
      static_cast<std::uint32_t>(entry.key.size() | (std::size_t{entry.table} << kKeySizeBits));
  std::memcpy(at, &entry.priority, sizeof(entry.priority));
  std::memcpy(at + kTagOffset, &entry.tag, sizeof(entry.tag));
  std::memcpy(at + kKeySizeOffset, &key_size, sizeof(key_size));
  copy_bytes(entry.key, at + kKeyOffset);
}

Entry Chunk::entry(std::size_t index) const {
  const char* const at = trailing<char>(this, slots()[index].load());
  const auto size_and_table = read_field<std::uint32_t>(at + kKeySizeOffset);
  return {.priority = read_field<Priority>(at),
          .tag = read_field<std::uint16_t>(at + kTagOffset),
          .key = {at + kKeyOffset, size_and_table & ((1U << kKeySizeBits) - 1)},
          .table = static_cast<std::uint16_t>(size_and_table >> kKeySizeBits)};
}

bool Chunk::try_insert(Guard& guard, const Entry& entry) {
  const std::size_t size = kKeyOffset + entry.key.size();
  const auto has_room = [&](Status status) {
    return !status.frozen() && status.index() < capacity_ && status.extra() + size <= arena_bytes_;
  };
  // Looking first keeps failed inserts from overflowing the counts.
  if (!has_room(Status(status_.load()))) {
    return false;
  }
  const Status reserved(status_.fetch_add(Status::pack(1, size)));
  if (!has_room(reserved)) {
    return false;
  }

  const std::size_t offset = arena_offset(capacity_) + reserved.extra();
  write(offset, entry);
  slots()[reserved.index()].store(static_cast<std::uint32_t>(offset));
  if (!Status(status_.load()).frozen()) {
    return true;
  }

  const std::uint64_t kept = settle_freeze_word(reserved.index() / kSlotsPerFreezeWord);
  const bool is_kept = ((kept >> (reserved.index() % kSlotsPerFreezeWord)) & 1U) != 0;
  guard.count(is_kept ? Counter::kQueueInsertsFrozenIn : Counter::kQueueInsertsFrozenOut);
  return is_kept;
}

std::uint64_t Chunk::settle_freeze_word(std::size_t word_index) {
  Atomic<std::uint64_t>& word = freeze_words()[word_index];
  std::uint64_t settled = word.load();
  if (settled != 0) {
    return settled;
  }
  const std::size_t first = word_index * kSlotsPerFreezeWord;
  const std::size_t count = std::min<std::size_t>(kSlotsPerFreezeWord, capacity_ - first);
  std::uint64_t published = kTopBit;
  for (std::size_t i = 0; i < count; ++i) {
    published |= static_cast<std::uint64_t>(slots()[first + i].load() != 0) << i;
  }
  return word.compare_exchange_strong(settled, published) ? published : settled;
}

void Chunk::freeze_into(std::vector<Entry>& out) {
  status_.fetch_or(kTopBit);
  for (std::size_t word = 0; word < freeze_word_count(capacity_); ++word) {
    for (std::uint64_t kept = settle_freeze_word(word) & ~kTopBit; kept != 0; kept &= kept - 1) {
      const auto bit = static_cast<std::size_t>(std::countr_zero(kept));
      out.push_back(entry(word * kSlotsPerFreezeWord + bit));
    }
  }
}

FirstChunk* FirstChunk::create(Guard& guard, std::span<const Entry> sorted, Room buffer) {
  return new (guard.allocate(MemoryPart::kExpiry, sizeof(FirstChunk)))
      FirstChunk(Chunk::create(guard, sorted, {}), sorted.size(), Chunk::create(guard, {}, buffer));
}

FirstChunk::Take FirstChunk::take_if_due(Priority now) {
  std::uint64_t word = status_.load();
  while (true) {
    Status status(word);
    if (!status.frozen() && status.index() < size_ && sorted_->entry(size_ - 1).priority <= now) {
      // Whichever entry this yields is due.
      status = Status(status_.fetch_add(1));
      if (!status.frozen() && status.index() < size_) {
        return {Take::State::kTaken, sorted_->entry(status.index())};
      }
    }
    if (status.frozen()) {
      return {Take::State::kFrozen, {}};
    }
    if (status.index() >= size_) {
      return {Take::State::kExhausted, {}};
    }
    const Entry lowest = sorted_->entry(status.index());
    if (lowest.priority > now) {
      return {Take::State::kNotDue, lowest};
    }
    // A blind increment might take the next entry, which may not be due.
    if (status_.compare_exchange_strong(word, word + 1)) {
      return {Take::State::kTaken, lowest};
    }
  }
}

bool FirstChunk::try_insert(Guard& guard, const Entry& entry) {
  if (!buffer_->try_insert(guard, entry)) {
    return false;
  }
  freeze();
  return true;
}

std::size_t FirstChunk::freeze() {
  std::uint64_t word = status_.load();
  while (!Status(word).frozen()) {
    const std::size_t taken = std::min(Status(word).index(), size_);
    if (status_.compare_exchange_strong(word, kTopBit | Status::pack(taken, taken))) {
      return taken;
    }
  }
  return Status(word).extra();
}

void FirstChunk::freeze_into(std::vector<Entry>& out) {
  for (std::size_t i = freeze(); i < size_; ++i) {
    out.push_back(sorted_->entry(i));
  }
  buffer_->freeze_into(out);
}

bool FirstChunk::is_frozen() const {
  return Status(status_.load()).frozen();
}

}  // namespace floe::cbpq
