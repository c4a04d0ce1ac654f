#include "floe/tools/cli/stats_view.h"

#include <gtest/gtest.h>

namespace floe::cli {
namespace {

using namespace std::chrono_literals;

TEST(StatsView, ShowsRatesAndKeepsWhatChangesOnASmallScreen) {
  const auto sample = [](std::uint64_t held) {
    return std::vector<client::Stat>{{"zero", 0U}, {"index", "btree"}, {"n_bytes", held}};
  };
  const auto start = std::chrono::steady_clock::now();
  StatsView view(false);
  view.add_sample(sample(4'100), start);
  view.add_sample(sample(4), start + 2s);
  EXPECT_EQ(view.table(), "zero     0\nindex    btree\nn_bytes  4  -2 KiB/s\n");
  EXPECT_EQ(view.redraw("T", {.columns = 8, .rows = 4}),
            "T; 1 mo\x1b[K\nindex  \x1b[K\nn_bytes\x1b[K\n\x1b[J");
  EXPECT_EQ(view.redraw("T", {.columns = 8, .rows = 3}),
            "\r\x1b[3AT; 2 mo\x1b[K\nn_bytes\x1b[K\n\x1b[J");
}

}  // namespace
}  // namespace floe::cli
