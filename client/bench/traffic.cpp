#include "floe/client/bench/traffic.h"

#include <fmt/core.h>

#include "floe/common/printable.h"

namespace floe::bench {
namespace {

constexpr std::string_view kWrongKind = "the reply is of the wrong kind";

}  // namespace

Traffic::Traffic(const Settings& settings, std::size_t thread, Ledgers& ledgers, Tally& tally)
    : settings_(settings),
      codec_(settings.protocol.codec()),
      thread_(thread),
      ledgers_(ledgers),
      tally_(tally),
      dataset_(settings.key_bytes, settings.value_bytes),
      last_possible_key_(Dataset::capacity(settings.key_bytes) - 1),
      random_(mix(settings.seed) + thread),
      chooser_(settings.distribution, settings.keys,
               share_start(settings.keys, thread, settings.threads)) {}

Operation Traffic::next() {
  const Workload& workload = settings_.workload;
  Operation operation;
  operation.action = random_.below(100) < workload.main_percent ? workload.main : workload.other;
  if (operation.action == Action::kInsert) {
    operation.key = ledgers_.inserts.claim();
    if (operation.key > last_possible_key_) {
      tally_.note_error("inserts have used up every key of this size; raise --key-size");
      operation.action = Action::kUpdate;
      operation.key = last_possible_key_;
    }
  } else if (workload.favours_latest) {
    operation.key = ledgers_.inserts.readable() - 1 - chooser_.next_rank(random_);
  } else {
    operation.key = chooser_.next_key(random_);
  }
  if (operation.action == Action::kScan) {
    const std::uint64_t readable = ledgers_.inserts.readable() - operation.key;
    operation.length =
        static_cast<std::uint32_t>(std::min(1 + random_.below(kMaxScanLength), readable));
  }
  return operation;
}

void Traffic::write_request(Operation& operation, std::uint64_t id, Instant now,
                            client::ByteQueue& out) {
  operation.sent = now;
  operation.horizon = horizon_;
  switch (operation.action) {
    case Action::kRead:
    case Action::kReadThenUpdate:
      codec_.get(id, dataset_.key(operation.key), out);
      return;
    case Action::kUpdate:
    case Action::kInsert:
      edition_ = (edition_ + 1) % Dataset::kEditions;
      codec_.set(id, dataset_.key(operation.key), dataset_.value(operation.key, edition_),
                 settings_.ttl ? static_cast<std::uint64_t>(settings_.ttl->count()) : 0, out);
      return;
    case Action::kScan:
      scan_start_ = dataset_.key(operation.key);
      [[fallthrough]];
    case Action::kResumeScan:
      // Just past the last key wanted, since there may be no key after it to name.
      scan_end_.assign(dataset_.key(operation.key + operation.length - 1)).push_back('\0');
      codec_.scan(id, scan_start_, scan_end_, operation.length, out);
      return;
  }
}

bool Traffic::check(Operation& operation, const Reply& reply, Instant now) {
  if (reply.kind == Reply::Kind::kRefusal) {
    return fail(operation.key, "refused: " + printable(reply.text));
  }
  switch (operation.action) {
    case Action::kRead:
    case Action::kReadThenUpdate:
      return check_read(operation, reply, now);
    case Action::kScan:
    case Action::kResumeScan:
      return check_page(operation, reply, now);
    case Action::kUpdate:
    case Action::kInsert:
      check_write(operation, reply, now);
  }
  return false;
}

void Traffic::note_oldest_in_flight(Instant sent) {
  if (ledgers_.expiry) {
    horizon_ = ledgers_.expiry->advance(thread_, sent);
  }
}

bool Traffic::check_read(Operation& operation, const Reply& reply, Instant now) {
  bool right = false;
  if (reply.kind == Reply::Kind::kValue) {
    right = check_present(operation.key, reply.text, operation.sent);
  } else if (reply.kind == Reply::Kind::kMiss) {
    right = check_absent(operation.key, operation.key + 1, operation.sent, now);
  } else {
    fail(operation.key, kWrongKind);
  }
  if (!right || operation.action != Action::kReadThenUpdate) {
    return false;
  }
  operation.action = Action::kUpdate;
  return true;
}

void Traffic::check_write(const Operation& operation, const Reply& reply, Instant now) {
  if (reply.kind != Reply::Kind::kStored) {
    fail(operation.key, "the reply does not say that it was stored");
    return;
  }
  if (ledgers_.expiry) {
    ledgers_.expiry->note_write(operation.key, operation.horizon, now);
  }
  if (operation.action == Action::kInsert) {
    ledgers_.inserts.acknowledge(operation.key);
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
        !check_present(*number, value, operation.sent)) {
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

bool Traffic::check_present(std::uint64_t key, std::string_view value, Instant sent) {
  if (!dataset_.is_value_of(key, value)) {
    constexpr std::size_t kShownBytes = 24;
    return fail(
        key, fmt::format("wrong value {}, of {} bytes", quote(value, kShownBytes), value.size()));
  }
  if (ledgers_.expiry && !settings_.workload.writes() && ledgers_.expiry->must_be_gone(key, sent)) {
    return fail(key, "returned after its TTL ran out");
  }
  return true;
}

bool Traffic::check_absent(std::uint64_t first_key, std::uint64_t end_key, Instant sent,
                           Instant now) {
  for (std::uint64_t key = first_key; key < end_key; ++key) {
    if (!ledgers_.expiry) {
      return fail(key, "missing");
    }
    if (!ledgers_.expiry->may_be_gone(key, sent, now)) {
      return fail(key, "missing before its TTL ran out");
    }
    ++tally_.misses;
  }
  return true;
}

bool Traffic::fail(std::uint64_t key, std::string_view problem) {
  tally_.note_error(fmt::format("key {}: {}", quote(dataset_.key(key)), problem));
  return false;
}

}  // namespace floe::bench
