#include "floe/storage/keyspace/feed/event_buffer.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <memory>
#include <utility>

#include "floe/storage/keyspace/feed/recipe.h"

namespace floe {
namespace {

// An edit keeps about this much allocated beside its own bytes: the pages that it has replaced.
constexpr std::size_t kReplacedBytes = 2048;

// The key and the value follow it. For a large value, they are the key, the recipe and a Large.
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

  std::size_t text_end() const {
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

struct EventBuffer::Large {
  static Large* of(const Header* header) { return trailing<Large>(header, header->text_end()); }

  static std::size_t event_bytes(const Header& header) {
    return header.text_end() + (header.has_large_value ? sizeof(Large) : 0);
  }

  LargeValue value;
  std::size_t charge;
};

struct EventBuffer::Block {
  static Block* create(std::size_t capacity) {
    return new (::operator new(sizeof(Block) + capacity)) Block{.capacity = capacity};
  }

  void destroy() {
    const std::size_t bytes = sizeof(Block) + capacity;
    this->~Block();
    ::operator delete(this, bytes);
  }

  Header* header_at(std::size_t offset) const {
    return trailing<Header>(this, sizeof(Block) + offset);
  }

  const std::size_t capacity;
  Atomic<std::size_t> published{0};
  Atomic<Block*> next{nullptr};
};

EventBuffer::~EventBuffer() {
  publish();
  while (front()) {
    pop();
  }
  std::ranges::for_each(popped_, std::destroy_at<Large>);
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
    backlog_bytes.fetch_add(writing_->capacity);
    writing_->next.store(block);
  }
  writing_ = block;
  written_ = 0;
}

void EventBuffer::append(const FeedEvent& event, std::size_t block_bytes,
                         Atomic<std::size_t>& backlog_bytes) {
  const bool has_large_value = event.shared_value != nullptr;
  const std::string_view copied = has_large_value ? event.recipe : event.value;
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
  const std::size_t bytes = Large::event_bytes(header);
  if (writing_ == nullptr || written_ + bytes > writing_->capacity) {
    start_block(std::max(bytes, block_bytes), backlog_bytes);
  }
  const Header* const placed = new (writing_->header_at(written_)) Header(header);
  copy_bytes(copied, copy_bytes(event.key, trailing<char>(placed, sizeof(Header))));
  written_ += bytes;
  if (has_large_value) [[unlikely]] {
    const std::size_t charge = fresh_bytes(event) + event.recipe.size() + kReplacedBytes;
    new (Large::of(placed)) Large{*event.shared_value, charge};
    backlog_bytes.fetch_add(charge);
  }
  if (bytes > block_bytes) {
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
  const bool is_large = header->has_large_value;
  const std::string_view copied(key + header->key_size, header->value_size);
  return FeedEvent{
      .version = header->version,
      .cause = header->cause,
      .origin = header->origin,
      .created = header->created,
      .key = {key, header->key_size},
      .value = is_large ? std::string_view() : copied,
      .deadline = header->has_deadline ? std::optional(header->extra) : std::nullopt,
      .kind = header->kind,
      .database = header->database,
      .other_database =
          static_cast<DatabaseId>(header->kind == EventKind::kSwap ? header->extra : 0),
      .flushed = header->kind == EventKind::kFlush ? std::bit_cast<Table*>(header->extra) : nullptr,
      .shared_value = is_large ? &Large::of(header)->value : nullptr,
      .recipe = is_large ? copied : std::string_view()};
}

void EventBuffer::pop() {
  const Header* const header = reading_->header_at(read_);
  if (header->has_large_value) [[unlikely]] {
    popped_.push_back(Large::of(header));
  }
  read_ += Large::event_bytes(*header);
}

void EventBuffer::release_consumed(Atomic<std::size_t>& backlog_bytes) {
  std::size_t charges = 0;
  for (Large* const large : popped_) {
    charges += large->charge;
    std::destroy_at(large);
  }
  popped_.clear();
  if (charges > 0) {
    backlog_bytes.fetch_sub(charges);
  }
  while (oldest_ != reading_) {
    backlog_bytes.fetch_sub(oldest_->capacity);
    std::exchange(oldest_, oldest_->next.load())->destroy();
  }
}

}  // namespace floe
