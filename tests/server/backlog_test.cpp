#include "floe/server/services/replication/backlog.h"

#include <array>
#include <string>

#include <gtest/gtest.h>

namespace floe::replication {
namespace {

TEST(Backlog, StartsAgainAfterATransactionThatIsTooLargeToSend) {
  constexpr std::size_t kMaxBlockBytes = 1000;
  const std::string value(kMaxBlockBytes / 2, 'v');
  const auto set_at = [&](Version version) {
    return FeedEvent{.version = version, .key = "key", .value = value};
  };
  Backlog backlog(100 * kMaxBlockBytes, kMaxBlockBytes);
  backlog.start(1);

  backlog.append(Backlog::encode(std::array{set_at(1)}), 2);
  EXPECT_TRUE(backlog.reaches_back_to(1));

  backlog.append(Backlog::encode(std::array{set_at(2), set_at(2)}), 3);
  EXPECT_FALSE(backlog.reaches_back_to(2));

  backlog.append(Backlog::encode(std::array{set_at(3)}), 4);
  ASSERT_TRUE(backlog.reaches_back_to(3));
  EXPECT_EQ(backlog.read(3, kMaxBlockBytes).pieces.size(), 1);
}

TEST(Backlog, KeepsWhatIsNeededBeyondItsSizeAndNoLonger) {
  const std::string value(300, 'v');
  Backlog backlog(1000);
  backlog.start(1);
  for (Version version = 1; version <= 10; ++version) {
    const FeedEvent event{.version = version, .key = "key", .value = value};
    backlog.append(Backlog::encode({&event, 1}), version + 1);
  }
  backlog.trim(4, 0);
  EXPECT_TRUE(backlog.reaches_back_to(4));
  EXPECT_FALSE(backlog.reaches_back_to(3));
  EXPECT_EQ(backlog.read(4, SIZE_MAX, 6).watermark, 6U);
  backlog.trim(disk::kVersionLimit, 0);
  EXPECT_LE(backlog.bytes(), 1000U);
}

}  // namespace
}  // namespace floe::replication
