#include "floe/storage/disk/format.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <random>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "floe/storage/keyspace/feed/recipe.h"
#include "floe/storage/keyspace/feed/varint.h"

namespace floe::disk {
namespace {

static_assert(std::endian::native == std::endian::little);

using Magic = std::array<char, 8>;
using Tag = std::array<char, 4>;

// In the order of FileKind and of FrameKind.
constexpr std::array<std::string_view, 3> kMagics{"FLOELOG\n", "FLOECKP\n", "FLOEMAN\n"};
constexpr std::array<Tag, 3> kTags{
    {{'D', 'A', 'T', 'A'}, {'D', 'O', 'N', 'E'}, {'L', 'I', 'S', 'T'}}};

struct RawHeader {
  Magic magic;
  std::uint32_t format_version;
  std::uint32_t flags;
  FileId id;
  std::uint64_t checksum;

  std::uint64_t own_checksum() const { return XXH3_64bits(this, offsetof(RawHeader, checksum)); }
};

struct RawFrameHeader {
  std::uint64_t payload_bytes;
  std::uint64_t mark;
  std::uint64_t payload_checksum;
  Tag tag;
  std::uint32_t checksum;

  std::uint32_t own_checksum(FileId id, std::uint64_t offset) const {
    return static_cast<std::uint32_t>(
        XXH3_64bits_withSeed(this, offsetof(RawFrameHeader, checksum), id + offset));
  }
};

static_assert(sizeof(RawHeader) == kHeaderBytes && sizeof(RawFrameHeader) == kFrameHeaderBytes);

constexpr unsigned kCauseMask = 0x03;
constexpr unsigned kHasDeadline = 0x04;
constexpr unsigned kCreated = 0x08;
constexpr unsigned kHasOrigin = 0x10;
constexpr unsigned kHasDatabase = 0x20;
constexpr unsigned kKindShift = 6;

// A recipe may have all of a value's bytes, and a head beside them.
constexpr std::size_t kMaxRecipeBytes = 2 * kMaxValueBytesCeiling;

template <typename Value>
char* put(char* at, Value value) {
  std::memcpy(at, &value, sizeof(value));
  return at + sizeof(value);
}

template <typename Value>
bool take(std::string_view& bytes, Value& value) {
  if (bytes.size() < sizeof(value)) {
    return false;
  }
  std::memcpy(&value, bytes.data(), sizeof(value));
  bytes.remove_prefix(sizeof(value));
  return true;
}

bool take_database(std::string_view& bytes, DatabaseId& database) {
  return take(bytes, database) && database < kMaxDatabases;
}

// The kinds have used up their two bits, so a state with a recipe is stored as a notice with a
// value.
bool turn_into_recipe(FeedEvent& event) {
  event.kind = EventKind::kState;
  event.recipe = std::exchange(event.value, {});
  const std::optional<Recipe> recipe = Recipe::parse(event.recipe);
  return recipe && event.cause == Cause::kSet &&
         recipe->head().size() + recipe->literal_bytes() == event.recipe.size();
}

bool take_event(std::string_view& bytes, FeedEvent& event) {
  std::uint8_t flags = 0;
  if (!take(bytes, flags) || !take(bytes, event.version) || event.version == kNoVersion ||
      event.version >= kVersionLimit) {
    return false;
  }
  event.cause = static_cast<Cause>(flags & kCauseMask);
  event.created = (flags & kCreated) != 0;
  event.kind = static_cast<EventKind>(flags >> kKindShift);
  std::size_t key_size = 0;
  std::size_t value_size = 0;
  if (((flags & kHasDatabase) != 0 && !take_database(bytes, event.database)) ||
      (event.kind == EventKind::kSwap && !take_database(bytes, event.other_database)) ||
      ((flags & kHasOrigin) != 0 && !take(bytes, event.origin)) ||
      ((flags & kHasDeadline) != 0 && !take(bytes, event.deadline.emplace())) ||
      !take_varint(bytes, kMaxKeyBytes, key_size) ||
      !take_varint(bytes,
                   event.kind == EventKind::kNotice ? kMaxRecipeBytes : kMaxValueBytesCeiling,
                   value_size) ||
      bytes.size() < key_size + value_size) {
    return false;
  }
  event.key = bytes.substr(0, key_size);
  event.value = bytes.substr(key_size, value_size);
  bytes.remove_prefix(key_size + value_size);
  if (event.kind == EventKind::kNotice && value_size > 0) {
    return turn_into_recipe(event);
  }
  return event.kind == EventKind::kState ||
         (value_size == 0 && !event.deadline &&
          (event.kind != EventKind::kSwap || event.database != event.other_database));
}

std::uint64_t checksum_of(std::span<const std::string_view> pieces) {
  if (pieces.size() == 1) {
    return XXH3_64bits(pieces[0].data(), pieces[0].size());
  }
  XXH3_state_t state{};
  XXH3_64bits_reset(&state);
  for (const std::string_view piece : pieces) {
    XXH3_64bits_update(&state, piece.data(), piece.size());
  }
  return XXH3_64bits_digest(&state);
}

}  // namespace

FileId random_file_id() {
  std::random_device device;
  return std::uniform_int_distribution<FileId>(1, UINT64_MAX)(device);
}

std::string encode_header(FileKind kind, FileId id, std::uint32_t flags,
                          std::uint32_t format_version) {
  RawHeader header{
      .magic = {}, .format_version = format_version, .flags = flags, .id = id, .checksum = 0};
  std::ranges::copy(kMagics[static_cast<std::size_t>(kind)], header.magic.begin());
  header.checksum = header.own_checksum();
  std::string bytes(kHeaderBytes, '\0');
  put(bytes.data(), header);
  return bytes;
}

Result<FileId, HeaderFault> decode_header(std::string_view bytes, FileKind kind) {
  RawHeader header{};
  if (!take(bytes, header)) {
    return HeaderFault{"it is too short for a header"};
  }
  if (!std::ranges::equal(header.magic, kMagics[static_cast<std::size_t>(kind)])) {
    return HeaderFault{"it does not start as such a Floe file does"};
  }
  if (header.checksum != header.own_checksum() || header.format_version == 0 || header.id == 0) {
    return HeaderFault{"its header is damaged"};
  }
  if (header.format_version > kFormatVersion) {
    return HeaderFault{"it has format version " + std::to_string(header.format_version) +
                           ", and this release reads up to " + std::to_string(kFormatVersion),
                       true};
  }
  return header.id;
}

std::uint32_t header_flags(std::string_view bytes) {
  RawHeader header{};
  return take(bytes, header) ? header.flags : 0;
}

void FrameWriter::begin(std::string& out) {
  start_ = out.size();
  out.append(kFrameHeaderBytes, '\0');
}

void FrameWriter::end(std::string& out, FrameKind kind, std::uint64_t mark) {
  const std::string_view payload = std::string_view(out).substr(start_ + kFrameHeaderBytes);
  seal(&out[start_], {&payload, 1}, kind, mark);
}

void FrameWriter::seal(char* header, std::span<const std::string_view> payload, FrameKind kind,
                       std::uint64_t mark) {
  RawFrameHeader raw{.payload_bytes = 0,
                     .mark = mark,
                     .payload_checksum = checksum_of(payload),
                     .tag = kTags[static_cast<std::size_t>(kind)],
                     .checksum = 0};
  for (const std::string_view piece : payload) {
    raw.payload_bytes += piece.size();
  }
  raw.checksum = raw.own_checksum(id_, offset_);
  put(header, raw);
  offset_ += kFrameHeaderBytes + raw.payload_bytes;
}

Frame parse_frame(std::string_view bytes, FileId id, std::uint64_t offset) {
  Frame frame;
  RawFrameHeader header{};
  if (!take(bytes, header)) {
    return frame;
  }
  const auto* const tag = std::ranges::find(kTags, header.tag);
  if (tag == kTags.end() || header.checksum != header.own_checksum(id, offset) ||
      header.payload_bytes > INT64_MAX) {
    frame.state = Frame::State::kDamaged;
    return frame;
  }
  frame.kind = static_cast<FrameKind>(tag - kTags.begin());
  frame.mark = header.mark;
  frame.size += header.payload_bytes;
  if (bytes.size() >= header.payload_bytes) {
    frame.payload = bytes.substr(0, header.payload_bytes);
    const bool intact =
        XXH3_64bits(frame.payload.data(), frame.payload.size()) == header.payload_checksum &&
        (frame.kind != FrameKind::kDone || frame.mark < kVersionLimit);
    frame.state = intact ? Frame::State::kComplete : Frame::State::kDamaged;
  }
  return frame;
}

void append_event(std::string& out, const FeedEvent& event) {
  append_event_without_value(out, event);
  out.append(event.recipe.empty() ? event.value : event.recipe);
  if (event.shared_value != nullptr) {
    for_each_large_piece(event, [&out](std::string_view piece) { out.append(piece); });
  }
}

void for_each_large_piece(const FeedEvent& event, FunctionRef<void(std::string_view)> visit) {
  const LargeValue* const value = event.shared_value;
  const auto visit_stretch = [&](std::size_t offset, std::size_t size, RunSource source) {
    if (source == kLiteral) {
      value->for_each_piece(offset, size, [&](std::string_view piece) {
        visit(piece);
        return true;
      });
    }
  };
  if (event.recipe.empty()) {
    visit_stretch(0, value->size(), kLiteral);
  } else {
    Recipe::of(event).for_each_run(visit_stretch);
  }
}

void append_event_without_value(std::string& out, const FeedEvent& event) {
  std::array<char, 2 + sizeof(Version) + 2 * sizeof(DatabaseId) + sizeof(UnixMillis) +
                       2 * kMaxVarintBytes>
      head{};
  const EventKind kind = event.recipe.empty() ? event.kind : EventKind::kNotice;
  const unsigned flags =
      static_cast<unsigned>(event.cause) | (event.deadline ? kHasDeadline : 0) |
      (event.created ? kCreated : 0) | (event.origin != kNoOrigin ? kHasOrigin : 0) |
      (event.database != 0 ? kHasDatabase : 0) | (static_cast<unsigned>(kind) << kKindShift);
  char* at = put(put(head.data(), static_cast<std::uint8_t>(flags)), event.version);
  if (event.database != 0) {
    at = put(at, event.database);
  }
  if (event.kind == EventKind::kSwap) {
    at = put(at, event.other_database);
  }
  if (event.origin != kNoOrigin) {
    at = put(at, event.origin);
  }
  if (event.deadline) {
    at = put(at, *event.deadline);
  }
  at = put_varint(put_varint(at, event.key.size()), carried_bytes(event));
  out.append(head.data(), static_cast<std::size_t>(at - head.data())).append(event.key);
}

bool decode_events(std::string_view payload, std::vector<FeedEvent>& events) {
  events.clear();
  while (!payload.empty()) {
    if (!take_event(payload, events.emplace_back())) {
      return false;
    }
  }
  return true;
}

void append_u64(std::string& out, std::uint64_t value) {
  out.append(sizeof(value), '\0');
  put(&out[out.size() - sizeof(value)], value);
}

std::optional<std::uint64_t> take_u64(std::string_view& bytes) {
  std::uint64_t value = 0;
  return take(bytes, value) ? std::optional(value) : std::nullopt;
}

}  // namespace floe::disk
