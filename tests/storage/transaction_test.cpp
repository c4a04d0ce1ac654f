#include <atomic>
#include <random>

#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/tests/storage/fixture.h"

namespace floe::testing {
namespace {

Transaction transfer(const std::string& from, const std::string& to, std::int64_t amount) {
  return {.keys = {from, to}, .body = [=](Draft& draft) {
            const IncrementResult debited = draft.increment(from, -amount);
            const IncrementResult credited = draft.increment(to, amount);
            // An empty account is deleted, so that keys come and go.
            for (const std::string& key : {from, to}) {
              if (const Record* account = draft.peek(key); account && account->value() == "0") {
                draft.erase(key);
              }
            }
            return Verdict{debited.status == Status::kOk && credited.status == Status::kOk};
          }};
}

class Transactions : public KeyspaceFixture {
 protected:
  Transactions() : KeyspaceFixture({.max_memory_bytes = kCap}) {}

  static constexpr std::size_t kCap = std::size_t{64} * 1024 * 1024;

  bool changed_since(const std::string& key, Version moment, bool read_only) {
    const auto body = [=](Draft& draft) { return Verdict{true, draft.changed_since(key, moment)}; };
    return std::any_cast<bool>(Batch(session)
                                   .transact({.keys = {key}, .body = body, .read_only = read_only})
                                   .verdict.reply);
  }
};

INSTANTIATE_TEST_SUITE_P(Each, Transactions, all_variants(), variant_name);

TEST_P(Transactions, WritesShareAVersionAndKeysOnlyReadKeepTheirs) {
  const UnixMillis deadline = clock.now_ms() + 10;
  const Version read_version = Batch(session).set("read", "r", {.deadline = deadline}).version;
  Batch(session).set("gone", "g");
  const TransactionResult result = Batch(session).transact(
      {.keys = {"new", "read", "gone", "absent", "new"}, .body = [=](Draft& draft) {
         draft.set("new", std::string(draft.get("read")->value()), {.deadline = deadline});
         draft.erase("gone");
         return Verdict{true, std::string(draft.get("new")->value())};
       }});
  EXPECT_EQ(std::any_cast<std::string>(result.verdict.reply), "r");
  EXPECT_EQ(Batch(session).get("new")->version(), result.version);
  EXPECT_EQ(Batch(session).get("read")->version(), read_version);
  EXPECT_EQ(Batch(session).get("gone"), nullptr);
  EXPECT_EQ(total(Counter::kKeys), 2);
  clock.advance(10);
  settle();
  EXPECT_EQ(total(Counter::kKeys), 0);
  EXPECT_EQ(total(Counter::kRecordBytes) + total(Counter::kGarbageBytes), 0);
}

TEST_P(Transactions, OneThatFailsChangesNothing) {
  const Version version = Batch(session).set("a", "5").version;
  Batch(session).set("b", "not a number");
  const TransactionResult result = Batch(session).transact(transfer("a", "b", 1));
  EXPECT_FALSE(result.verdict.commits);
  EXPECT_EQ(result.version, kNoVersion);

  const auto too_much = [](Draft& draft) {
    draft.set("a", "6");
    return Verdict{draft.set("b", std::string(kCap, 'v')).status != Status::kOutOfMemory};
  };
  EXPECT_FALSE(Batch(session).transact({{"a", "b"}, too_much, kCap}).verdict.commits);

  Transaction too_many = transfer("a", "c", 1);
  for (std::size_t number = 0; number < kMaxTransactionKeys - 1; ++number) {
    too_many.keys.push_back(numbered_key(number));
  }
  EXPECT_EQ(Batch(session).transact(too_many).status, Status::kTooManyKeys);
  EXPECT_EQ(Batch(session).get("a")->version(), version);
  EXPECT_EQ(Batch(session).get("a")->value(), "5");
}

TEST_P(Transactions, ADueKeyIsAbsent) {
  Batch(session).set("a", "5", {.deadline = clock.now_ms() + 1});
  Batch(session).set("b", "5", {.deadline = clock.now_ms() + 1});
  clock.advance(1);
  Batch batch(session);
  batch.transact(transfer("a", "c", 1));
  const std::array<std::string_view, 2> keys{"a", "b"};
  std::array<const Record*, 2> records{};
  batch.get_together(keys, records);
  EXPECT_EQ(records[0]->value(), "-1");
  EXPECT_EQ(records[1], nullptr);
}

TEST_P(Transactions, OthersReadPastAndFinishOneWhoseThreadHasStalled) {
  Batch(session).set("a", "old");
  Session other(keyspace);
  bool stalled = false;
  const auto body = [&](Draft& draft) {
    if (!std::exchange(stalled, true)) {
      EXPECT_EQ(Batch(other).get("a")->value(), "old");
      EXPECT_EQ(Batch(other).increment("b", 1).value, 11);
      EXPECT_EQ(Batch(other).get("a")->value(), "new");
    }
    draft.set("a", "new");
    draft.increment("b", 10);
    return Verdict{};
  };
  EXPECT_NE(Batch(session).transact({{"a", "b"}, body}).version, kNoVersion);
  EXPECT_EQ(Batch(session).get("b")->value(), "11");
  EXPECT_EQ(total(Counter::kOutcomesLost), 1);
}

TEST_P(Transactions, TrackingNoticesAKeyThatCameAndWent) {
  for (const bool read_only : {false, true}) {
    const Version moment = Batch(session).track("k");
    EXPECT_FALSE(changed_since("k", moment, false));
    EXPECT_FALSE(changed_since("k", moment, read_only));
    Batch(session).set("k", "v");
    EXPECT_TRUE(changed_since("k", moment, read_only));
    Batch(session).erase("k");
    settle();
    EXPECT_TRUE(changed_since("k", moment, read_only));
    Batch(session).untrack("k");
  }
  settle();
  EXPECT_EQ(total(Counter::kRecordBytes), 0);
}

TEST_P(Transactions, EverySnapshotOfConcurrentTransfersSumsToZero) {
  constexpr std::size_t kAccounts = 12;
  std::vector<std::string> accounts;
  accounts.reserve(kAccounts);
  for (std::size_t number = 0; number < kAccounts; ++number) {
    accounts.push_back(numbered_key(number));
  }
  const std::vector<std::string_view> keys(accounts.begin(), accounts.end());
  run_threads(4, [&](std::size_t id) {
    Session own(keyspace);
    std::mt19937 random(id);
    for (int round = 0; round < 8000; ++round) {
      Batch batch(own);
      batch.transact(transfer(accounts[random() % kAccounts], accounts[random() % kAccounts], 1));

      std::array<const Record*, kAccounts> records{};
      batch.get_together(keys, records);
      std::int64_t sum = 0;
      for (const Record* record : records) {
        sum += record == nullptr ? 0 : *parse_integer(record->value());
      }
      ASSERT_EQ(sum, 0);
      KeyRange range;
      batch.scan(range, Direction::kReverse, 100,
                 [&](const Record& record) { return sum += *parse_integer(record.value()), true; });
      ASSERT_EQ(sum, 0);
    }
  });
  settle();
  EXPECT_EQ(structural_fault(index(), Shape::kSettled), "");
}

TEST_P(Transactions, ALargeOneCompletesWhileItsKeysAreOverwritten) {
  std::vector<std::string> keys;
  keys.reserve(1000);
  for (std::size_t number = 0; number < 1000; ++number) {
    keys.push_back(numbered_key(number));
  }
  const auto increment_all = [keys](Draft& draft) {
    for (const std::string& key : keys) {
      draft.increment(key, 1);
    }
    return Verdict{};
  };
  constexpr std::int64_t kRounds = 20;
  std::atomic<bool> done = false;
  std::atomic<std::int64_t> singles = 0;
  run_threads(3, [&](std::size_t id) {
    Session own(keyspace);
    for (std::int64_t round = 0; id == 0 && round < kRounds; ++round) {
      EXPECT_NE(Batch(own).transact({keys, increment_all}).version, kNoVersion);
    }
    if (id == 0) {
      done = true;
    }
    for (std::size_t i = 0; !done; i += 37) {
      singles += Batch(own).increment(keys[i % keys.size()], 1).status == Status::kOk ? 1 : 0;
    }
  });
  std::int64_t sum = 0;
  for (const std::string& key : keys) {
    sum += *parse_integer(Batch(session).get(key)->value());
  }
  EXPECT_EQ(sum, kRounds * std::ssize(keys) + singles);
}

}  // namespace
}  // namespace floe::testing
