#include "floe/server/handoff/outlet.h"

#include <gtest/gtest.h>

namespace floe {
namespace {

using Push = Outlet::Push;

class OutletTest : public ::testing::Test {
 protected:
  OutletTest() {
    outlet_->attach({}, [this] { ++mails_; });
  }

  BufferBudget budget_{16 * Outlet::kBoundBytes};
  Buffer output_{budget_};
  std::shared_ptr<Outlet> outlet_ = std::make_shared<Outlet>(budget_);
  int mails_ = 0;
};

TEST_F(OutletTest, MessagesFollowTheRepliesAndShareOneMail) {
  output_.overdraw_and_append("reply ");
  EXPECT_EQ(outlet_->push("one "), Push::kQueued);
  EXPECT_EQ(outlet_->push("two"), Push::kQueued);
  EXPECT_EQ(mails_, 1);

  outlet_->take_mail();
  outlet_->move_to(output_);
  EXPECT_EQ(output_.bytes(), "reply one two");
  outlet_->push("three");
  EXPECT_EQ(mails_, 2);
}

TEST_F(OutletTest, TheBoundSparesTheLargestMessageAndANotice) {
  const std::string large(Outlet::kBoundBytes + 1, 'x');
  EXPECT_EQ(outlet_->push(large), Push::kQueued);
  EXPECT_EQ(outlet_->push("small"), Push::kQueued);
  EXPECT_EQ(outlet_->push(large), Push::kOverflow);
  outlet_->push_notice("!");

  outlet_->move_to(output_);
  EXPECT_EQ(output_.bytes().substr(large.size()), "small!");
}

TEST_F(OutletTest, TheBudgetBoundsItToo) {
  BufferBudget small_budget(100'000);
  EXPECT_EQ(Outlet(small_budget).push(std::string(100'000, 'x')), Push::kOverflow);
}

TEST_F(OutletTest, ClosingLeavesOnlyTheNotice) {
  outlet_->push("dropped");
  outlet_->close("bye");
  EXPECT_EQ(outlet_->push("late"), Push::kClosed);
  outlet_->move_to(output_);
  EXPECT_EQ(output_.bytes(), "bye");
}

TEST_F(OutletTest, OnceDetachedItHoldsAndSendsNothing) {
  const Ticket ticket = outlet_->park();
  outlet_->push("dropped");
  outlet_->take_mail();
  outlet_->detach();

  ticket.resume();
  outlet_->push_notice("late");
  EXPECT_EQ(mails_, 1);
  EXPECT_EQ(budget_.used_bytes(), 0U);
}

TEST_F(OutletTest, ATicketResumesOnlyItsOwnParking) {
  const Ticket first = outlet_->park();
  first.resume(Resume::kQueue);
  first.resume(Resume::kHome);
  EXPECT_EQ(outlet_->orders().resume, Resume::kQueue);

  outlet_->park();
  first.resume();
  EXPECT_FALSE(outlet_->orders().resume.has_value());
}

}  // namespace
}  // namespace floe
