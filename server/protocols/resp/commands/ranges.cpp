// Commands on a range of keys, or on all. They run in slices, and others run in between. Within a
// transaction or a script they run to their end, in the exclusive turn.
#include <algorithm>
#include <charconv>
#include <limits>

#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/protocols/resp/dispatch.h"
#include "floe/storage/keyspace/transaction/workspace.h"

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
  std::optional<ScanPlace> scan = std::nullopt;  // Set for SCAN, which replies with a cursor.
};

// An array's length comes before its elements, so they are all collected first.
class Listing final : public Continuation {
 public:
  Listing(PortState& port, Query query)
      : query_(std::move(query)),
        allowance_(port.budget, port.max_reply_bytes),
        is_exhausted_(query_.range.empty()) {}

  // Collects one slice from a Batch or a Workspace. Returns whether it has replied.
  template <typename Keys>
  bool advance(Keys& keys, const ServerCall& call) {
    if (!is_exhausted_ && !has_enough()) {
      collect_slice(keys);
    }
    if (is_too_large_) {
      call.reply.error(kReplyTooLarge);
    } else if (!is_exhausted_ && !has_enough()) {
      return false;
    } else if (call.reply.reserve(Reply::kShortBytes + elements_.size())) {
      answer(call);
    }
    return true;
  }

 private:
  bool has_enough() const {
    return found_ >= query_.max_found || looked_at_ >= query_.max_looked_at;
  }

  template <typename Keys>
  void collect_slice(Keys& keys) {
    std::size_t cost = 0;
    const auto visit = [&](const Record& record) {
      if (has_enough() || cost >= kSliceCost) {
        return false;
      }
      ++looked_at_;
      cost += query_.glob ? query_.glob->cost(record.key()) : 0;
      if (!query_.glob || query_.glob->matches(record.key())) {
        cost += add(ValueView(record.key())) + (query_.with_values ? add(ValueView(record)) : 0);
        ++found_;
      }
      return !is_too_large_;
    };
    is_exhausted_ = keys.scan(query_.range, query_.direction, kListSliceEntries, visit);
  }

  std::size_t add(const ValueView& bytes) {
    is_too_large_ = is_too_large_ || !allowance_.try_take(Reply::kFramingBytes + bytes.size());
    if (!is_too_large_) {
      append_bulk(elements_, bytes);
    }
    return bytes.size();
  }

  ScanPlace next_place() const {
    constexpr unsigned kMostDoublings = 40;
    const ScanPlace& last = *query_.scan;
    return {.key = query_.range.start,
            .keys_left = last.keys_left - std::min<std::uint64_t>(last.keys_left, looked_at_),
            .doublings =
                std::min(last.doublings + (last.keys_left < looked_at_ ? 1 : 0), kMostDoublings)};
  }

  void answer(const ServerCall& call) {
    if (query_.scan) {
      call.reply.array(2);
      call.reply.bulk(std::to_string(is_exhausted_ ? 0 : call.port.cursors.remember(next_place())));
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

// It must reply with an error when it returns nothing.
using ReadQuery = std::optional<Query> (*)(const ServerCall&);

template <typename Keys>
std::optional<Query> begin_query(ReadQuery read_query, const ServerCall& call, Keys& keys) {
  std::optional<Query> query = read_query(call);
  if (query && query->scan && query->scan->key.empty()) {
    query->scan->keys_left = keys.count_keys();
  }
  return query;
}

void list(Call& call, ReadQuery read_query) {
  const ServerCall request{call.arguments, call.reply, call.port};
  if (call.client.continuation == nullptr) {
    std::optional<Query> query = begin_query(read_query, request, call.batch);
    if (!query) {
      return;
    }
    call.client.continuation = std::make_unique<Listing>(call.port, std::move(*query));
  }
  if (!static_cast<Listing&>(*call.client.continuation).advance(call.batch, request)) {
    call.step = Step::kUnfinished;
  }
}

void list(AtomicCall& call, ReadQuery read_query) {
  const ServerCall request{call.arguments, call.reply, call.port};
  if (std::optional<Query> query = begin_query(read_query, request, call.keys)) {
    for (Listing listing(call.port, std::move(*query)); !listing.advance(call.keys, request);) {
      call.keys.rest();
    }
  }
}

std::optional<Query> refuse(const ServerCall& call, std::string_view error) {
  call.reply.error(error);
  return std::nullopt;
}

std::optional<Query> matching(const ServerCall& call, std::string_view pattern) {
  Result<Glob> glob = Glob::compile(pattern);
  if (!glob) {
    return refuse(call, glob.error().message);
  }
  KeyRange range = KeyRange::with_prefix(glob->prefix());
  return Query{.range = std::move(range), .glob = *std::move(glob)};
}

std::optional<Query> read_keys_query(const ServerCall& call) {
  return matching(call, call.arguments[1]);
}

std::optional<Query> read_scan_query(const ServerCall& call) {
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
  query->scan = cursor == 0 ? ScanPlace() : call.port.cursors.recall(cursor);
  if (!query->scan) {
    return refuse(call, "ERR invalid cursor: it is unknown or too old, so scan again from 0");
  }
  query->range.intersect({query->scan->key, std::nullopt});
  if (!is_keyword(type, "string")) {
    query->range.end = "";
  }
  const unsigned doublings = query->scan->doublings;
  query->max_found = std::min(count, kNoLimit >> doublings) << doublings;
  query->max_looked_at = std::max(query->max_found, kListSliceEntries << doublings);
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

std::optional<Query> read_range_query(const ServerCall& call) {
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

// Replies with an error if the prefix cannot be used.
bool check_prefix(std::string_view prefix, Reply& reply) {
  if (prefix.empty()) {
    reply.error("ERR the prefix is empty; FLUSHDB deletes every key");
  } else if (prefix.size() > kMaxKeyBytes) {
    reply.error(error_text(Status::kKeyTooLarge));
  }
  return !reply.is_error();
}

void reply_key(Reply& reply, const Record* record) {
  record == nullptr ? reply.null() : reply.bulk(record->key());
}

}  // namespace

void run_keys(Call& call) {
  list(call, read_keys_query);
}

void run_keys_atomically(AtomicCall& call) {
  list(call, read_keys_query);
}

void run_scan(Call& call) {
  list(call, read_scan_query);
}

void run_scan_atomically(AtomicCall& call) {
  list(call, read_scan_query);
}

void run_range(Call& call) {
  list(call, read_range_query);
}

void run_range_atomically(AtomicCall& call) {
  list(call, read_range_query);
}

void run_delprefix(Call& call) {
  if (!check_prefix(call.arguments[1], call.reply)) {
    return;
  }
  if (call.client.continuation == nullptr) {
    call.client.continuation = std::make_unique<Erasure>(call.arguments[1]);
  }
  auto& erasure = static_cast<Erasure&>(*call.client.continuation);
  call.batch.set_origin(kNoOrigin);
  const EraseProgress progress = call.batch.erase_range(erasure.rest, kDeleteSliceEntries);
  erasure.erased += progress.erased;
  if (progress.status != Status::kOk) {
    call.defer_if_waiting(progress.status);
    call.reply.error(error_text(progress.status));
  } else if (progress.finished) {
    call.reply.count(erasure.erased);
  } else {
    call.step = Step::kUnfinished;
  }
}

void run_delprefix_atomically(AtomicCall& call) {
  if (!check_prefix(call.arguments[1], call.reply)) {
    return;
  }
  std::vector<std::string> names;
  KeyRange range = KeyRange::with_prefix(call.arguments[1]);
  call.keys.scan(range, Direction::kForward, kNoLimit, [&](const Record& record) {
    names.emplace_back(record.key());
    return true;
  });
  call.reply.count(names.size());
  KeyCall keys{call.arguments, call.keys, call.reply};
  keys.label(Verb::kPlain);
  for (const std::string& name : names) {
    keys.note(call.keys.erase(name).status);
  }
}

void run_randomkey(Call& call) {
  reply_key(call.reply, call.batch.random_record());
}

void run_randomkey_atomically(AtomicCall& call) {
  reply_key(call.reply, call.keys.random_record());
}

}  // namespace floe::resp
