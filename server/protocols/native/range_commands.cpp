#include <algorithm>
#include <optional>
#include <utility>

#include "floe/server/protocols/native/commands.h"
#include "floe/server/protocols/native/key_commands.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe::native {
namespace {

constexpr std::size_t kDefaultPageEntries = 1000;
constexpr std::size_t kMaxPageEntries = 4096;
constexpr std::size_t kMaxPageBytes = std::size_t{256} * 1024;

// How many index entries one slice looks at. A slice takes a fraction of a millisecond.
constexpr std::size_t kScanSliceEntries = 2 * kMaxPageEntries;
constexpr std::size_t kCountSliceEntries = 2048;
constexpr std::size_t kDeleteSliceEntries = 512;

// The bound just above the longest key is one byte longer.
constexpr std::size_t kMaxBoundBytes = kMaxKeyBytes + 1;

Step refuse_range(Context& context) {
  return context.reply.refuse(v1::ERROR_CODE_KEY_TOO_LARGE,
                              "a bound of the range is longer than any key");
}

// Runs one slice on the connection's cursor, which starts at `range` if there is no cursor yet.
// `slice` returns whether it has finished the range, and `answer` is then given the count of keys.
template <typename Slice, typename Answer>
Step run_in_slices(Context& context, const v1::Range& range, const Slice& slice,
                   const Answer& answer) {
  std::unique_ptr<Cursor>& cursor = context.client.cursor();
  if (!cursor) {
    std::optional<KeyRange> keys = read_range(range);
    if (!keys) {
      return refuse_range(context);
    }
    cursor = std::make_unique<Cursor>(Cursor{.rest = std::move(*keys)});
  }
  if (!slice(*cursor)) {
    return Step::kUnfinished;
  }
  return answer(std::exchange(cursor, nullptr)->keys);
}

}  // namespace

std::optional<KeyRange> read_range(const v1::Range& range) {
  if (std::max({range.prefix().size(), range.start().size(), range.end().size()}) >
      kMaxBoundBytes) {
    return std::nullopt;
  }
  KeyRange keys = KeyRange::with_prefix(range.prefix());
  keys.intersect({range.start(), range.has_end() ? std::optional(range.end()) : std::nullopt});
  return keys;
}

Step run_scan(Context& context) {
  const v1::ScanRequest& request = context.call.message->scan();
  std::optional<KeyRange> range = read_range(request.range());
  if (!range) {
    return refuse_range(context);
  }
  const std::size_t limit = request.limit() == 0
                                ? kDefaultPageEntries
                                : std::min<std::size_t>(request.limit(), kMaxPageEntries);

  std::vector<const Record*>& page = context.scratch;
  page.clear();
  std::size_t page_bytes = 0;
  const bool is_finished = context.batch.scan(
      *range, request.reverse() ? Direction::kReverse : Direction::kForward, kScanSliceEntries,
      [&](const Record& record) {
        page_bytes += record.key().size() + (request.keys_only() ? 0 : record.value_size());
        if (page.size() == limit || (page_bytes > kMaxPageBytes && !page.empty())) {
          return false;
        }
        page.push_back(&record);
        return true;
      });

  v1::Range remaining;
  remaining.set_start(std::move(range->start));
  if (range->end) {
    remaining.set_end(std::move(*range->end));
  }
  return context.reply.send_scan(page, request.keys_only(), is_finished ? nullptr : &remaining);
}

Step run_count(Context& context) {
  return run_in_slices(
      context, context.call.message->count().range(),
      [&](Cursor& cursor) {
        return context.batch.scan(cursor.rest, Direction::kForward, kCountSliceEntries,
                                  [&](const Record&) {
                                    ++cursor.keys;
                                    return true;
                                  });
      },
      [&](std::uint64_t keys) {
        context.reply.message().mutable_count()->set_count(keys);
        return context.reply.send();
      });
}

Step run_delete_range(Context& context) {
  const v1::DeleteRangeRequest& request = context.call.message->delete_range();
  if (!request.has_range()) {
    return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT,
                                "delete_range needs a range; an empty one deletes every key");
  }
  Status status = Status::kOk;
  const Step step = run_in_slices(
      context, request.range(),
      [&](Cursor& cursor) {
        const EraseProgress progress = context.batch.erase_range(cursor.rest, kDeleteSliceEntries);
        cursor.keys += progress.erased;
        status = progress.status;
        return progress.finished;
      },
      [&](std::uint64_t keys) {
        if (status != Status::kOk) {
          return refuse(context, status);
        }
        context.reply.message().mutable_delete_range()->set_deleted(keys);
        return context.reply.send();
      });
  return status == Status::kMustWait ? Step::kDeferred : step;
}

}  // namespace floe::native
