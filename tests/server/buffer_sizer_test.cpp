// How a connection's buffers grow and shrink within the budget.
#include "floe/server/runtime/net/buffer_sizer.h"

#include <gtest/gtest.h>

namespace floe {
namespace {

constexpr std::size_t kBudgetBytes = std::size_t{1} << 20U;

struct SizedBuffers {
  explicit SizedBuffers(BufferBudget& budget)
      : input(budget), output(budget), sizer(budget, input, output) {}

  Buffer input;
  Buffer output;
  BufferSizer sizer;
};

TEST(BufferSizer, AClaimedLengthAloneTakesLittleMemory) {
  BufferBudget budget(kBudgetBytes);
  SizedBuffers buffers(budget);
  ASSERT_TRUE(buffers.sizer.grow_input(100 * kBudgetBytes));
  EXPECT_LE(buffers.input.capacity(), 4 * Buffer::kFirstCapacity);
}

TEST(BufferSizer, OneConnectionAtATimeMayExceedTheBudget) {
  BufferBudget budget(kBudgetBytes);
  SizedBuffers first(budget);
  SizedBuffers second(budget);
  ASSERT_TRUE(first.sizer.reserve_output(2 * kBudgetBytes));
  EXPECT_FALSE(second.sizer.reserve_output(2 * kBudgetBytes));

  first.sizer.note_settled();
  EXPECT_EQ(budget.used_bytes(), 0U);
  EXPECT_TRUE(second.sizer.reserve_output(2 * kBudgetBytes));
  second.sizer.release();
  EXPECT_TRUE(first.sizer.reserve_output(2 * kBudgetBytes));
}

TEST(BufferSizer, ReadingAheadLeavesRoomForOthers) {
  BufferBudget budget(kBudgetBytes);
  SizedBuffers buffers(budget);
  while (buffers.sizer.try_make_room_to_read_ahead()) {
    buffers.input.commit(buffers.input.room().size());
  }
  EXPECT_GE(buffers.input.size(), kBudgetBytes / 2);
  EXPECT_LE(budget.used_bytes(), kBudgetBytes / 8 * 5);
}

}  // namespace
}  // namespace floe
