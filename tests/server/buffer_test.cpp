#include "floe/server/runtime/handoff/buffer.h"

#include <cstdlib>
#include <deque>
#include <memory>
#include <random>
#include <string>

#include <gtest/gtest.h>

namespace floe {
namespace {

constexpr std::size_t kBudget = std::size_t{1024} * 1024;

TEST(Buffer, KeepsItsBytesAndItsAccountThroughAnyOperations) {
  BufferBudget budget(kBudget);
  std::mt19937 random(1);
  {
    Buffer buffer(budget);
    std::string model;
    for (int step = 0; step < 5000; ++step) {
      const std::size_t count = random() % (std::size_t{1} << (random() % 16));
      const std::string text(count, static_cast<char>(step));
      switch (random() % 5) {
        case 0:
          if (buffer.try_reserve(count)) {
            buffer.commit(text.copy(buffer.room().data(), buffer.room().size()));
            model += text;
          }
          break;
        case 1:
          buffer.force_append(text);
          model += text;
          break;
        case 2:
          buffer.trim();
          ASSERT_LE(buffer.capacity(), 4 * model.size() + 3);
          break;
        default:
          buffer.consume(std::min(2 * count, model.size()));
          model.erase(0, 2 * count);
      }
      ASSERT_EQ(buffer.bytes(), model);
      ASSERT_EQ(budget.used_bytes(), buffer.capacity());
    }
  }
  EXPECT_EQ(budget.used_bytes(), 0);
}

TEST(Buffer, KeepsItsBytesWhenItSurrendersItsBlock) {
  BufferBudget budget(kBudget);
  Buffer buffer(budget);
  buffer.force_append("answered, waiting");
  buffer.consume(10);
  const std::unique_ptr<char, decltype(&std::free)> block(buffer.block().data(), &std::free);
  buffer.surrender_block();

  EXPECT_EQ(buffer.bytes(), "waiting");
  EXPECT_NE(buffer.block().data(), block.get());
  EXPECT_EQ(buffer.capacity(), 17);
  EXPECT_EQ(budget.used_bytes(), 17);
  EXPECT_EQ(std::string_view(block.get(), 8), "answered");
}

TEST(BufferBudget, RefusesAtItsLimitAndKeepsAShareForSmallBuffers) {
  BufferBudget budget(kBudget);
  Buffer large(budget);
  EXPECT_FALSE(large.try_reserve(kBudget));
  EXPECT_EQ(budget.used_bytes(), 0);
  large.force_resize(kBudget);
  EXPECT_TRUE(budget.is_tight());
  EXPECT_FALSE(Buffer(budget).try_reserve(BufferBudget::kSmallBufferBytes + 1));

  std::deque<Buffer> small;
  while (small.emplace_back(budget).try_reserve(BufferBudget::kSmallBufferBytes)) {
  }
  EXPECT_EQ(budget.used_bytes(), kBudget + kBudget / 4);
}

TEST(BufferBudget, AllowsOneOverdraftAtATime) {
  BufferBudget budget(kBudget);
  EXPECT_TRUE(budget.try_start_exceeding());
  EXPECT_FALSE(budget.try_start_exceeding());
  budget.stop_exceeding();
  EXPECT_TRUE(budget.try_start_exceeding());
}

}  // namespace
}  // namespace floe
