#include "floe/storage/keyspace/feed/event_buffer.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <utility>

namespace floe {
namespace {

// The key and the value follow it, unless the value is large.
struct Header {
  Version version;
  std::int64_t extra;  // A state's deadline, a flush's table or a swap's other database.
  std::uint32_t key_size;
  std::uint32_t value_size;
  Cause cause;
  Origin origin;
  bool created;
  bool has_deadline;
  bool has_large_value;
  EventKind kind;
  DatabaseId database;

  std::size_t event_bytes() const {
    return round_up(sizeof(Header) + key_size + value_size, alignof(Header));
  }
};

std::int64_t extra_of(const FeedEvent& event) {
  if (event.changes_databases()) [[unlikely]] {
    return event.kind == EventKind::kFlush ? std::bit_cast<std::int64_t>(event.flushed)
                                           : event.other_database;
  }
  return event.deadline.value_or(0);
}

}  // namespace

struct EventBuffer::Block {
  static Block* create(std::size_t capacity) {
    return new (::operator new(sizeof(Block) + capacity)) Block{.capacity = capacity};
  }

  void destroy() {
    const std::size_t bytes = sizeof(Block) + capacity;
    this->~Block();
    ::operator delete(this, bytes);
  }

  std::size_t charge() const { return capacity + large_value.block_bytes; }
  Header* header_at(std::size_t offset) const {
    return trailing<Header>(this, sizeof(Block) + offset);
  }

  const std::size_t capacity;
  Atomic<std::size_t> published{0};
  Atomic<Block*> next{nullptr};
  OutsideValue large_value = {};  // That of the block's last event, if it has one.
};

EventBuffer::~EventBuffer() {
  for (Block* block = oldest_ != nullptr ? oldest_ : first_.load(); block != nullptr;) {
    std::exchange(block, block->next.load())->destroy();
  }
}

void EventBuffer::start_block(std::size_t capacity, Atomic<std::size_t>& backlog_bytes) {
  Block* const block = Block::create(capacity);
  if (writing_ == nullptr) {
    first_.store(block);
  } else {
    publish();
    backlog_bytes.fetch_add(writing_->charge());
    writing_->next.store(block);
  }
  writing_ = block;
  written_ = 0;
}

void EventBuffer::append(const FeedEvent& event, std::size_t block_bytes,
                         Atomic<std::size_t>& backlog_bytes) {
  const bool has_large_value = event.large_value != nullptr;
  const std::string_view copied = has_large_value ? std::string_view() : event.value;
  const Header header{.version = event.version,
                      .extra = extra_of(event),
                      .key_size = static_cast<std::uint32_t>(event.key.size()),
                      .value_size = static_cast<std::uint32_t>(copied.size()),
                      .cause = event.cause,
                      .origin = event.origin,
                      .created = event.created,
                      .has_deadline = event.deadline.has_value(),
                      .has_large_value = has_large_value,
                      .kind = event.kind,
                      .database = event.database};
  const std::size_t bytes = header.event_bytes();
  if (writing_ == nullptr || written_ + bytes > writing_->capacity) {
    start_block(std::max(bytes, block_bytes), backlog_bytes);
  }
  char* const key =
      trailing<char>(new (writing_->header_at(written_)) Header(header), sizeof(Header));
  std::ranges::copy(copied, std::ranges::copy(event.key, key).out);
  written_ += bytes;
  if (has_large_value) [[unlikely]] {
    writing_->large_value = *event.large_value;
  }
  if (bytes > block_bytes || has_large_value) {
    // The last block is never freed, so it must not be a large one.
    start_block(block_bytes, backlog_bytes);
  }
}

void EventBuffer::publish() {
  if (writing_ != nullptr) {
    writing_->published.store(written_);
  }
}

std::optional<FeedEvent> EventBuffer::front() {
  if (reading_ == nullptr) {
    reading_ = oldest_ = first_.load();
    if (reading_ == nullptr) {
      return std::nullopt;
    }
  }
  while (true) {
    Block* const next = reading_->next.load();
    if (read_ < reading_->published.load()) {
      break;
    }
    if (next == nullptr) {
      return std::nullopt;
    }
    reading_ = next;
    read_ = 0;
  }

  const Header* const header = reading_->header_at(read_);
  const char* const key = trailing<char>(header, sizeof(Header));
  const OutsideValue* const large = header->has_large_value ? &reading_->large_value : nullptr;
  return FeedEvent{
      .version = header->version,
      .cause = header->cause,
      .origin = header->origin,
      .created = header->created,
      .key = {key, header->key_size},
      .value = large != nullptr ? large->value
                                : std::string_view(key + header->key_size, header->value_size),
      .deadline = header->has_deadline ? std::optional(header->extra) : std::nullopt,
      .large_value = large,
      .kind = header->kind,
      .database = header->database,
      .other_database =
          static_cast<DatabaseId>(header->kind == EventKind::kSwap ? header->extra : 0),
      .flushed =
          header->kind == EventKind::kFlush ? std::bit_cast<Table*>(header->extra) : nullptr};
}

void EventBuffer::pop() {
  read_ += reading_->header_at(read_)->event_bytes();
}

void EventBuffer::release_consumed(Atomic<std::size_t>& backlog_bytes) {
  while (oldest_ != reading_) {
    backlog_bytes.fetch_sub(oldest_->charge());
    std::exchange(oldest_, oldest_->next.load())->destroy();
  }
}

}  // namespace floe
