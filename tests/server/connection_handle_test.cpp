#include "floe/server/runtime/handoff/connection_handle.h"

#include <gtest/gtest.h>

namespace floe {
namespace {

using Push = ConnectionHandle::Push;

class ConnectionHandleTest : public ::testing::Test {
 protected:
  ConnectionHandleTest() {
    handle_->attach({}, [this] { ++mails_; });
  }

  BufferBudget budget_{16 * ConnectionHandle::kBoundBytes};
  Buffer output_{budget_};
  std::shared_ptr<ConnectionHandle> handle_ = std::make_shared<ConnectionHandle>(budget_);
  int mails_ = 0;
};

TEST_F(ConnectionHandleTest, MessagesFollowTheRepliesAndShareOneMail) {
  output_.force_append("reply ");
  EXPECT_EQ(handle_->push("one "), Push::kQueued);
  EXPECT_EQ(handle_->push("two"), Push::kQueued);
  EXPECT_EQ(mails_, 1);

  handle_->take_mail();
  handle_->move_to(output_);
  EXPECT_EQ(output_.bytes(), "reply one two");
  handle_->push("three");
  EXPECT_EQ(mails_, 2);
}

TEST_F(ConnectionHandleTest, TheBoundSparesTheLargestMessageAndANotice) {
  const std::string large(ConnectionHandle::kBoundBytes + 1, 'x');
  EXPECT_EQ(handle_->push(large), Push::kQueued);
  EXPECT_EQ(handle_->push("small"), Push::kQueued);
  EXPECT_EQ(handle_->push(large), Push::kOverflow);
  handle_->push_notice("!");

  handle_->move_to(output_);
  EXPECT_EQ(output_.bytes().substr(large.size()), "small!");
}

TEST_F(ConnectionHandleTest, TheBudgetBoundsItToo) {
  BufferBudget small_budget(100'000);
  EXPECT_EQ(ConnectionHandle(small_budget).push(std::string(100'000, 'x')), Push::kOverflow);
}

TEST_F(ConnectionHandleTest, ClosingLeavesOnlyTheNotice) {
  handle_->push("dropped");
  handle_->close("bye");
  EXPECT_EQ(handle_->push("late"), Push::kClosed);
  handle_->move_to(output_);
  EXPECT_EQ(output_.bytes(), "bye");
}

TEST_F(ConnectionHandleTest, OnceDetachedItHoldsAndSendsNothing) {
  const ResumeToken token = handle_->park();
  handle_->push("dropped");
  handle_->take_mail();
  handle_->detach();

  token.resume();
  handle_->push_notice("late");
  EXPECT_EQ(mails_, 1);
  EXPECT_EQ(budget_.used_bytes(), 0U);
}

TEST_F(ConnectionHandleTest, ATokenResumesOnlyItsOwnParking) {
  const ResumeToken first = handle_->park();
  first.resume(Resume::kQueue);
  first.resume(Resume::kHome);
  EXPECT_EQ(handle_->orders().resume, Resume::kQueue);

  handle_->park();
  first.resume();
  EXPECT_FALSE(handle_->orders().resume.has_value());
}

}  // namespace
}  // namespace floe
