#include "floe/server/services/replication/history.h"

#include <gtest/gtest.h>

namespace floe::replication {
namespace {

using Start = History::Start;

Lineage branched(Lineage lineage, Start start, Version position, Version first_version) {
  lineage.branch(start, position, first_version);
  return lineage;
}

class Lineages : public ::testing::Test {
 protected:
  const Lineage original{{.first_version = 100}};
  const Lineage restarted = branched(original, Start::kRestart, 150, 9000);
  const Lineage promoted = branched(original, Start::kPromotion, 140, 5000);
};

TEST_F(Lineages, AReplicaResumesOnlyAtOrBeforeTheFork) {
  const std::string& id = original.newest().id;
  EXPECT_EQ(restarted.continue_from(id, 149), 149U);
  EXPECT_EQ(restarted.continue_from(id, 150), 9000U);
  EXPECT_EQ(restarted.continue_from(id, 151), std::nullopt);
  EXPECT_EQ(restarted.continue_from(promoted.newest().id, 5000), std::nullopt);
  EXPECT_EQ(branched(restarted, Start::kRestart, 9000, 9500).continue_from(id, 150), 9500U);
  EXPECT_EQ(branched(original, Start::kEviction, 150, 9000).continue_from(id, 150), std::nullopt);
}

TEST_F(Lineages, ARestartRaisesNoOffsetAndAPromotionOutranksItsParent) {
  EXPECT_EQ(restarted.offset_at(9007), original.offset_at(157));
  EXPECT_GT(promoted.offset_at(5000), restarted.offset_at(9007));
  EXPECT_EQ(promoted.offset_at(130), original.offset_at(130));
}

TEST_F(Lineages, DataIsGivenUpAfterAFailoverButNotToAPrimaryThatLostIt) {
  EXPECT_EQ(original.objection_to(restarted, 9000, 149), "");
  EXPECT_NE(original.objection_to(restarted, 9000, 150), "");
  EXPECT_EQ(original.objection_to(promoted, 5000, 160), "");
  EXPECT_EQ(restarted.objection_to(promoted, 5000, 9007), "");
  // The failover was abandoned, and the old primary goes on.
  EXPECT_EQ(promoted.objection_to(original, 160, 5007), "");

  const Lineage older_copy = branched(original, Start::kRestart, 150, 20'000);
  EXPECT_NE(restarted.objection_to(older_copy, 20'000, 9007), "");
  EXPECT_EQ(restarted.objection_to(older_copy, 20'000, 149), "");
  for (const Start start : {Start::kEmpty, Start::kRestore, Start::kUnknown}) {
    EXPECT_NE(original.objection_to(Lineage({.start = start, .first_version = 1}), 200, 149), "");
  }
}

TEST_F(Lineages, AnOlderCopyIsRefusedAcrossFailoversAndEvictions) {
  EXPECT_NE(promoted.objection_to(restarted, 9000, 5007), "");
  EXPECT_EQ(promoted.objection_to(restarted, 9000, 139), "");

  const Lineage evicted = branched(original, Start::kEviction, 150, 9000);
  const Lineage smaller = branched(evicted, Start::kRestart, 9000, 9000);
  EXPECT_EQ(original.objection_to(smaller, 9000, 149), "");
  EXPECT_NE(original.objection_to(smaller, 9000, 150), "");
  EXPECT_EQ(original.objection_to(branched(evicted, Start::kPromotion, 9000, 9500), 9500, 150), "");
}

TEST_F(Lineages, DataOfTheFirstReleaseIsKeptOnlyFromAPrimaryThatIsYoungerOrRestored) {
  const Lineage unknown({.start = Start::kUnknown});
  EXPECT_EQ(unknown.objection_to(original, 200, 149), "");
  EXPECT_NE(unknown.objection_to(original, 200, 99), "");
  EXPECT_NE(unknown.objection_to(Lineage({.start = Start::kRestore}), 200, 149), "");
  EXPECT_EQ(unknown.objection_to(Lineage({.start = Start::kUnknown}), 200, 149), "");
}

TEST_F(Lineages, TheTextReadsBackAndStaysBounded) {
  Lineage lineage = restarted;
  for (Version version = 10'000; version < 11'000; ++version) {
    lineage.branch(Start::kRestart, version, version + 1);
  }
  EXPECT_EQ(Lineage::parse(lineage.text()), lineage);
  EXPECT_EQ(std::ranges::count(lineage.text(), '\n'), std::ptrdiff_t{Lineage::kMaxHistories});
  for (const std::string& text :
       {std::string(), restarted.text() + "x", random_id() + " what 1 2 3"}) {
    EXPECT_EQ(Lineage::parse(text), std::nullopt);
  }
}

}  // namespace
}  // namespace floe::replication
