// Commands on a range of keys, or on all. They run in slices, and others run in between.
#include <algorithm>
#include <charconv>
#include <limits>

#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/protocols/resp/dispatch.h"

namespace floe::resp {
namespace {

constexpr std::size_t kListSliceEntries = 2048;
constexpr std::size_t kDeleteSliceEntries = 512;

// A slice ends once it has copied this many bytes or taken this many steps of matching.
constexpr std::size_t kSliceCost = std::size_t{256} * 1024;

constexpr std::size_t kNoLimit = std::numeric_limits<std::size_t>::max();
constexpr std::size_t kDefaultScanCount = 10;

struct Query {
  KeyRange range = {};
  std::optional<Glob> glob = std::nullopt;
  Direction direction = Direction::kForward;
  bool with_values = false;
  std::size_t max_found = kNoLimit;
  std::size_t max_looked_at = kNoLimit;
  bool gives_cursor = false;
};

// An array's length comes before its elements, so they are all collected first.
class Listing final : public Continuation {
 public:
  Listing(PortState& port, Query query)
      : query_(std::move(query)),
        allowance_(port.budget, port.max_reply_bytes),
        is_exhausted_(query_.range.empty()) {}

  void advance(Call& call) {
    if (!is_exhausted_ && !has_enough()) {
      collect_slice(call.batch);
    }
    if (is_too_large_) {
      call.reply.error(kReplyTooLarge);
    } else if (!is_exhausted_ && !has_enough()) {
      call.step = Step::kUnfinished;
    } else if (call.reply.reserve(Reply::kShortBytes + elements_.size())) {
      answer(call);
    }
  }

 private:
  bool has_enough() const {
    return found_ >= query_.max_found || looked_at_ >= query_.max_looked_at;
  }

  void collect_slice(Batch& batch) {
    std::size_t cost = 0;
    const auto visit = [&](const Record& record) {
      if (has_enough() || cost >= kSliceCost) {
        return false;
      }
      ++looked_at_;
      cost += query_.glob ? query_.glob->cost(record.key()) : 0;
      if (!query_.glob || query_.glob->matches(record.key())) {
        cost += add(record.key()) + (query_.with_values ? add(record.value()) : 0);
        ++found_;
      }
      return !is_too_large_;
    };
    is_exhausted_ = batch.scan(query_.range, query_.direction, kListSliceEntries, visit);
  }

  std::size_t add(std::string_view bytes) {
    is_too_large_ = is_too_large_ || !allowance_.try_take(Reply::kFramingBytes + bytes.size());
    if (!is_too_large_) {
      append_bulk(elements_, bytes);
    }
    return bytes.size();
  }

  void answer(Call& call) {
    if (query_.gives_cursor) {
      call.reply.array(2);
      call.reply.bulk(
          std::to_string(is_exhausted_ ? 0 : call.port.cursors.remember(query_.range.start)));
    }
    call.reply.array(query_.with_values ? 2 * found_ : found_);
    call.reply.raw(elements_);
  }

  Query query_;
  Allowance allowance_;
  std::string elements_;
  std::size_t found_ = 0;
  std::size_t looked_at_ = 0;
  bool is_exhausted_;
  bool is_too_large_ = false;
};

// `read_query` must reply with an error when it returns nothing.
void list(Call& call, std::optional<Query> (*read_query)(Call&)) {
  if (call.client.continuation == nullptr) {
    std::optional<Query> query = read_query(call);
    if (!query) {
      return;
    }
    call.client.continuation = std::make_unique<Listing>(call.port, std::move(*query));
  }
  static_cast<Listing&>(*call.client.continuation).advance(call);
}

std::optional<Query> refuse(Call& call, std::string_view error) {
  call.reply.error(error);
  return std::nullopt;
}

std::optional<Query> matching(Call& call, std::string_view pattern) {
  Result<Glob> glob = Glob::compile(pattern);
  if (!glob) {
    return refuse(call, glob.error().message);
  }
  KeyRange range = KeyRange::with_prefix(glob->prefix());
  return Query{.range = std::move(range), .glob = *std::move(glob)};
}

std::optional<Query> read_keys_query(Call& call) {
  return matching(call, call.arguments[1]);
}

std::optional<Query> read_scan_query(Call& call) {
  const Arguments arguments = call.arguments;
  std::uint64_t cursor = 0;
  const char* const cursor_end = arguments[1].data() + arguments[1].size();
  const auto [stop, failure] = std::from_chars(arguments[1].data(), cursor_end, cursor);
  if (failure != std::errc() || stop != cursor_end) {
    return refuse(call, "ERR invalid cursor");
  }

  std::string_view pattern = "*";
  std::string_view type = "string";
  std::size_t count = kDefaultScanCount;
  for (std::size_t i = 2; i < arguments.size(); i += 2) {
    const std::string_view option = i + 1 < arguments.size() ? arguments[i] : "";
    if (is_keyword(option, "match")) {
      pattern = arguments[i + 1];
    } else if (is_keyword(option, "type")) {
      type = arguments[i + 1];
    } else if (!is_keyword(option, "count")) {
      return refuse(call, kSyntaxError);
    } else if (const auto number = parse_integer(arguments[i + 1]); number > 0) {
      count = static_cast<std::size_t>(*number);
    } else {
      return refuse(call, number ? kSyntaxError : kNotAnInteger);
    }
  }

  std::optional<Query> query = matching(call, pattern);
  if (!query) {
    return std::nullopt;
  }
  if (cursor != 0) {
    std::optional<std::string> key = call.port.cursors.recall(cursor);
    if (!key) {
      return refuse(call, "ERR invalid cursor: it is unknown or too old, so scan again from 0");
    }
    query->range.intersect({std::move(*key), std::nullopt});
  }
  if (!is_keyword(type, "string")) {
    query->range.end = "";
  }
  query->max_found = count;
  query->max_looked_at = std::max(count, kListSliceEntries);
  query->gives_cursor = true;
  return query;
}

// Converts a bound to the key at which the range starts (inclusive) or ends (exclusive). Returns
// nothing for the end of all keys.
std::optional<std::string> place_of(std::string_view bound, bool is_upper) {
  if (bound == "+") {
    return std::nullopt;
  }
  std::string key(bound.substr(1));
  if (bound[0] == (is_upper ? '[' : '(')) {
    key += '\0';
  }
  return key;
}

std::optional<Query> read_range_query(Call& call) {
  const Arguments arguments = call.arguments;
  for (const std::string_view bound : arguments.subspan(1, 2)) {
    if (bound != "-" && bound != "+" && !bound.starts_with('[') && !bound.starts_with('(')) {
      return refuse(call, "ERR a bound is [key to include it, (key to exclude it, - or +");
    }
    if (bound.size() > 1 + kMaxKeyBytes) {
      return refuse(call, error_text(Status::kKeyTooLarge));
    }
  }
  const std::optional<std::string> start = place_of(arguments[1], false);
  Query query{.range = start ? KeyRange{*start, place_of(arguments[2], true)} : KeyRange{"", ""},
              .with_values = true};

  for (std::size_t i = 3; i < arguments.size(); ++i) {
    if (is_keyword(arguments[i], "rev")) {
      query.direction = Direction::kReverse;
    } else if (is_keyword(arguments[i], "novalues")) {
      query.with_values = false;
    } else if (!is_keyword(arguments[i], "limit") || i + 1 == arguments.size()) {
      return refuse(call, kSyntaxError);
    } else if (const auto limit = parse_integer(arguments[++i]); limit >= 0) {
      query.max_found = static_cast<std::size_t>(*limit);
    } else {
      return refuse(call, kNotAnInteger);
    }
  }
  return query;
}

struct Erasure final : Continuation {
  explicit Erasure(std::string_view prefix) : rest(KeyRange::with_prefix(prefix)) {}

  KeyRange rest;
  std::uint64_t erased = 0;
};

// Deletes one slice. Returns the number of deleted keys after the last slice, and otherwise
// nothing.
std::optional<std::uint64_t> erase_prefix(Call& call, std::string_view prefix) {
  if (call.client.continuation == nullptr) {
    call.client.continuation = std::make_unique<Erasure>(prefix);
  }
  auto& erasure = static_cast<Erasure&>(*call.client.continuation);
  call.batch.set_origin(kNoOrigin);
  const EraseProgress progress = call.batch.erase_range(erasure.rest, kDeleteSliceEntries);
  erasure.erased += progress.erased;
  if (progress.status != Status::kOk) {
    call.defer_if_waiting(progress.status);
    call.reply.error(error_text(progress.status));
    return std::nullopt;
  }
  call.step = progress.finished ? Step::kAnswered : Step::kUnfinished;
  return progress.finished ? std::optional(erasure.erased) : std::nullopt;
}

}  // namespace

void run_keys(Call& call) {
  list(call, read_keys_query);
}

void run_scan(Call& call) {
  list(call, read_scan_query);
}

void run_range(Call& call) {
  list(call, read_range_query);
}

void run_delprefix(Call& call) {
  const std::string_view prefix = call.arguments[1];
  if (prefix.empty()) {
    call.reply.error("ERR the prefix is empty; FLUSHDB deletes every key");
  } else if (prefix.size() > kMaxKeyBytes) {
    call.reply.error(error_text(Status::kKeyTooLarge));
  } else if (const auto erased = erase_prefix(call, prefix)) {
    call.reply.count(*erased);
  }
}

void run_flush(Call& call) {
  const std::string_view manner = call.arguments.size() > 1 ? call.arguments[1] : "sync";
  if (call.arguments.size() > 2 || !(is_keyword(manner, "sync") || is_keyword(manner, "async"))) {
    call.reply.error(kSyntaxError);
  } else if (erase_prefix(call, "")) {
    call.reply.ok();
  }
}

void run_randomkey(Call& call) {
  const Record* const record = call.batch.random_record();
  record == nullptr ? call.reply.null() : call.reply.bulk(record->key());
}

void run_dbsize(Call& call) {
  const KeyspaceStats stats = call.port.keyspace.stats();
  call.reply.count(std::ranges::find(stats.figures, "keys", &Statistic::name)->value);
}

}  // namespace floe::resp
