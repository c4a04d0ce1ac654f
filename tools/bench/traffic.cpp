#include "floe/tools/bench/traffic.h"

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/tools/shared/integer.h"

namespace floe::bench {
namespace {

constexpr std::string_view kWrongKind = "the reply is of the wrong kind";

}  // namespace

Traffic::Traffic(const Settings& settings, std::size_t thread, Trackers& trackers, Stats& stats)
    : settings_(settings),
      protocol_(settings.protocol.implementation()),
      thread_(thread),
      trackers_(trackers),
      stats_(stats),
      allows_misses_(settings.allows_misses()),
      dataset_(settings.key_bytes, settings.value_bytes, settings.key_style),
      last_possible_key_(Dataset::capacity(settings.key_bytes) - 1),
      random_(mix(settings.seed) + thread),
      chooser_(settings.distribution, settings.keys,
               share_start(settings.keys, thread, settings.threads), settings.zipf_exponent) {}

Operation Traffic::next() {
  const Workload& workload = settings_.workload;
  Operation operation;
  operation.action = workload.action_at(random_.below(100));
  if (operation.action == Action::kInsert) {
    operation.key = trackers_.inserts.claim();
    if (operation.key > last_possible_key_) {
      stats_.note_error("inserts have used up every key of this size; raise --key-size");
      operation.action = Action::kUpdate;
      operation.key = last_possible_key_;
    }
  } else if (workload.favours_latest) {
    operation.key = trackers_.inserts.readable() - 1 - chooser_.next_rank(random_);
  } else {
    operation.key = chooser_.next_key(random_);
  }
  if (operation.action == Action::kScan) {
    const std::uint64_t readable = trackers_.inserts.readable() - operation.key;
    operation.length =
        static_cast<std::uint32_t>(std::min(1 + random_.below(kMaxScanLength), readable));
  }
  return operation;
}

void Traffic::write_request(Operation& operation, std::uint64_t id, Instant now,
                            transport::ByteQueue& out) {
  operation.sent = now;
  operation.watermark = watermark_;
  switch (operation.action) {
    case Action::kRead:
    case Action::kReadThenUpdate:
      protocol_.get(id, dataset_.key(operation.key), out);
      return;
    case Action::kUpdate:
    case Action::kAdd:
    case Action::kReplace:
    case Action::kInsert:
      write_set(operation, id, out);
      return;
    case Action::kDelete:
      protocol_.remove(id, dataset_.key(operation.key), out);
      return;
    case Action::kIncrement:
      protocol_.increment(id, dataset_.key(operation.key), Dataset::kCounterStep, out);
      return;
    case Action::kScan:
      scan_start_ = dataset_.key(operation.key);
      [[fallthrough]];
    case Action::kResumeScan:
      // The scan ends just past the last key wanted, since there may be no later key to name as its
      // end.
      scan_end_.assign(dataset_.key(operation.key + operation.length - 1)).push_back('\0');
      protocol_.scan(id, scan_start_, scan_end_, operation.length, out);
      return;
  }
}

void Traffic::write_set(const Operation& operation, std::uint64_t id, transport::ByteQueue& out) {
  SetOptions options;
  if (settings_.ttl) {
    options.ttl_ms = static_cast<std::uint64_t>(settings_.ttl->count());
  }
  if (operation.action == Action::kAdd) {
    options.condition = Condition::kIfAbsent;
  } else if (operation.action == Action::kReplace) {
    options.condition = Condition::kIfPresent;
  }
  variant_ = (variant_ + 1) % Dataset::kVariants;
  const Value value = settings_.counters ? dataset_.counter(operation.key)
                                         : dataset_.value(operation.key, variant_);
  protocol_.set(id, dataset_.key(operation.key), value, options, out);
}

bool Traffic::check(Operation& operation, const Reply& reply, Instant now) {
  if (reply.kind == Reply::Kind::kRefusal) {
    return fail(operation.key, "refused: " + printable(reply.text));
  }
  switch (command_for(operation.action)) {
    case Command::kGet:
      return check_read(operation, reply, now);
    case Command::kScan:
      return check_page(operation, reply, now);
    case Command::kSet:
      check_write(operation, reply, now);
      break;
    case Command::kIncrement:
      check_increment(operation, reply, now);
      break;
    default:
      if (reply.kind != Reply::Kind::kDeleted && reply.kind != Reply::Kind::kMiss) {
        fail(operation.key, kWrongKind);
      }
  }
  return false;
}

void Traffic::note_oldest_in_flight(Instant sent) {
  if (trackers_.expiry) {
    watermark_ = trackers_.expiry->advance(thread_, sent);
  }
}

bool Traffic::check_read(Operation& operation, const Reply& reply, Instant now) {
  ++stats_.reads;
  bool right = false;
  bool updates = operation.action == Action::kReadThenUpdate;
  if (reply.kind == Reply::Kind::kValue) {
    ++stats_.hits;
    right = check_present(operation.key, reply.text, operation.sent, now);
  } else if (reply.kind == Reply::Kind::kMiss) {
    updates |= settings_.cache_aside;
    right = check_absent(operation.key, operation.key + 1, operation.sent, now);
  } else {
    fail(operation.key, kWrongKind);
  }
  if (!right || !updates) {
    return false;
  }
  operation.action = Action::kUpdate;
  return true;
}

void Traffic::check_write(const Operation& operation, const Reply& reply, Instant now) {
  if (reply.kind == Reply::Kind::kNotStored && operation.action == Action::kAdd) {
    return;
  }
  if (reply.kind == Reply::Kind::kNotStored && operation.action == Action::kReplace) {
    check_absent(operation.key, operation.key + 1, operation.sent, now);
    return;
  }
  if (reply.kind != Reply::Kind::kStored) {
    fail(operation.key, "the reply does not say that it was stored");
    return;
  }
  if (operation.action == Action::kAdd) {
    check_absent(operation.key, operation.key + 1, operation.sent, now);
  }
  if (trackers_.expiry) {
    trackers_.expiry->note_write(operation.key, operation.watermark, now);
  }
  if (operation.action == Action::kInsert) {
    trackers_.inserts.acknowledge(operation.key);
  }
}

void Traffic::check_increment(const Operation& operation, const Reply& reply, Instant now) {
  if (reply.kind == Reply::Kind::kMiss) {
    check_absent(operation.key, operation.key + 1, operation.sent, now);
  } else if (reply.kind != Reply::Kind::kSum) {
    fail(operation.key, kWrongKind);
  } else if (reply.sum < Dataset::kCounterStep) {
    fail(operation.key, fmt::format("an increment gave only {}", reply.sum));
  } else {
    check_count(operation.key, reply.sum - Dataset::kCounterStep, operation.sent, now);
  }
}

bool Traffic::check_page(Operation& operation, const Reply& reply, Instant now) {
  if (reply.kind != Reply::Kind::kPage) {
    return fail(operation.key, kWrongKind);
  }
  const std::uint64_t end = operation.key + operation.length;
  std::uint64_t expected = operation.key;
  for (const auto& [key, value] : reply.entries) {
    const std::optional<std::uint64_t> number = dataset_.number_of(key);
    if (!number || *number < expected || *number >= end) {
      return fail(operation.key, "a scan from it gave " + quote(key) + ", out of order or range");
    }
    if (!check_absent(expected, *number, operation.sent, now) ||
        !check_present(*number, value, operation.sent, now)) {
      return false;
    }
    expected = *number + 1;
  }
  if (expected == end || !reply.resume_at) {
    check_absent(expected, end, operation.sent, now);
    return false;
  }
  if (reply.entries.empty() && ++operation.empty_pages > kMaxScanLength) {
    return fail(operation.key, "a scan from it makes no progress");
  }
  scan_start_ = *reply.resume_at;
  operation.action = Action::kResumeScan;
  operation.key = expected;
  operation.length = static_cast<std::uint32_t>(end - expected);
  return true;
}

bool Traffic::check_present(std::uint64_t key, std::string_view value, Instant sent, Instant now) {
  if (settings_.counters) {
    if (const auto count = tool::parse_integer<std::int64_t>(value)) {
      return check_count(key, *count, sent, now);
    }
  }
  if (settings_.counters || !dataset_.is_value_of(key, value)) {
    constexpr std::size_t kShownBytes = 24;
    return fail(
        key, fmt::format("wrong value {}, of {} bytes", quote(value, kShownBytes), value.size()));
  }
  if (trackers_.expiry && settings_.workload.only(Action::kRead) &&
      trackers_.expiry->must_be_gone(key, sent)) {
    return fail(key, "returned after its TTL ran out");
  }
  return true;
}

bool Traffic::check_count(std::uint64_t key, std::int64_t count, Instant sent, Instant now) {
  if (count >= 0 && count % Dataset::kCounterStep == 0) {
    return check_absent(key, key + 1, sent, now);  // An increment created the key.
  }
  return Dataset::is_counter_of(key, count) || fail(key, fmt::format("wrong count {}", count));
}

bool Traffic::check_absent(std::uint64_t first_key, std::uint64_t end_key, Instant sent,
                           Instant now) {
  for (std::uint64_t key = first_key; key < end_key; ++key) {
    if (!trackers_.expiry && !allows_misses_) {
      return fail(key, "missing");
    }
    if (trackers_.expiry && !trackers_.expiry->may_be_gone(key, sent, now)) {
      return fail(key, "missing before its TTL ran out");
    }
    ++stats_.misses;
  }
  return true;
}

bool Traffic::fail(std::uint64_t key, std::string_view problem) {
  stats_.note_error(fmt::format("key {}: {}", quote(dataset_.key(key)), problem));
  return false;
}

}  // namespace floe::bench
