#include "floe/storage/keyspace/block_offer.h"

#include <algorithm>
#include <cstdlib>

#include "floe/tests/storage/fixture.h"

namespace floe::testing {
namespace {

constexpr std::size_t kLargeValueBytes = 100'000;
constexpr std::size_t kRequestHeadBytes = 37;

// A block that holds a value as a connection's input would.
class Arrival {
 public:
  explicit Arrival(char letter, std::size_t block_bytes = kRequestHeadBytes + kLargeValueBytes)
      : block_(static_cast<char*>(std::malloc(block_bytes)), block_bytes) {
    std::ranges::fill(block_, letter);
  }
  Arrival(const Arrival&) = delete;
  Arrival& operator=(const Arrival&) = delete;
  ~Arrival() {
    if (!offer_.is_taken()) {
      std::free(block_.data());
    }
  }

  std::string_view value() const { return {&block_[kRequestHeadBytes], kLargeValueBytes}; }
  bool is_taken() const { return offer_.is_taken(); }

  Status set(Session& session, std::string_view value, const SetOptions& options = {},
             std::string_view key = "key") {
    Batch batch(session);
    batch.set_offer(&offer_);
    return batch.set(key, value, options).status;
  }

 private:
  std::span<char> block_;
  BlockOffer offer_{block_};
};

class Offers : public KeyspaceFixture {};
INSTANTIATE_TEST_SUITE_P(Each, Offers, all_variants(), variant_name);

TEST_P(Offers, ALargeValueStaysInItsBlockAndIsCounted) {
  const UnixMillis deadline = clock.now_ms() + 1000;
  const char* address = nullptr;
  {
    Arrival arrival('a');
    address = arrival.value().data();
    ASSERT_EQ(arrival.set(session, arrival.value(), {.deadline = deadline}), Status::kOk);
  }
  {
    Batch batch(session);
    const Record* const record = batch.get("key");
    EXPECT_EQ(static_cast<const void*>(record->value().data()), address);
    EXPECT_EQ(record->value(), std::string(kLargeValueBytes, 'a'));
    EXPECT_EQ(record->deadline(), deadline);
    EXPECT_GT(record->bytes(), kLargeValueBytes);
    EXPECT_GT(total(Counter::kRecordBytes), kLargeValueBytes);
    ASSERT_EQ(batch.erase("key").status, Status::kOk);
    EXPECT_GT(total(Counter::kGarbageBytes), kLargeValueBytes);
  }
  settle();
  EXPECT_EQ(total(Counter::kRecordBytes), 0);
  EXPECT_EQ(total(Counter::kGarbageBytes), 0);
}

TEST_P(Offers, AnyOtherValueIsCopied) {
  Arrival roomy('a', 2 * kLargeValueBytes);
  ASSERT_EQ(roomy.set(session, roomy.value()), Status::kOk);
  EXPECT_FALSE(roomy.is_taken());

  Arrival arrival('a');
  ASSERT_EQ(arrival.set(session, arrival.value().substr(0, 10)), Status::kOk);
  ASSERT_EQ(arrival.set(session, std::string(kLargeValueBytes, 'b')), Status::kOk);
  ASSERT_EQ(arrival.set(session, arrival.value(), {.condition = SetOptions::Condition::kIfAbsent}),
            Status::kConditionFailed);
  ASSERT_EQ(arrival.set(session, arrival.value(), {}, std::string(2000, 'k')), Status::kOk);
  EXPECT_FALSE(arrival.is_taken());
  EXPECT_EQ(Batch(session).get("key")->value(), std::string(kLargeValueBytes, 'b'));
}

TEST_P(Offers, RacingWritersLeaveEveryValueWholeAndTheAccountRight) {
  run_threads(4, [&](std::size_t thread) {
    Session own(keyspace);
    for (int round = 0; round < 200; ++round) {
      Arrival arrival(static_cast<char>('a' + thread));
      ASSERT_EQ(arrival.set(own, arrival.value()), Status::kOk);
      ASSERT_TRUE(arrival.is_taken());
      Batch batch(own);
      const std::string_view found = batch.get("key")->value();
      ASSERT_EQ(found, std::string(kLargeValueBytes, found.front()));
    }
  });
  ASSERT_EQ(Batch(session).erase("key").status, Status::kOk);
  EXPECT_EQ(total(Counter::kRecordBytes), 0);
}

}  // namespace
}  // namespace floe::testing
