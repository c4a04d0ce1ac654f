#include "floe/server/protocols/resp/subsequence.h"

#include <array>
#include <bit>
#include <cstdint>

namespace floe::resp {
namespace {

// The table has a row for each byte of the shorter string, and a column for each of the longer. A
// cell stands for the size of the subsequence of the prefixes that end there.
class SubsequenceTable {
 public:
  SubsequenceTable(std::string_view first, std::string_view second)
      : rows_are_first_(first.size() <= second.size()),
        rows_(rows_are_first_ ? first : second),
        columns_(rows_are_first_ ? second : first),
        row_words_((columns_.size() + kCellsPerWord - 1) / kCellsPerWord) {}

  // Returns the size of the subsequence. needs_second() works only if it `keeps_rows`.
  std::size_t fill(bool keeps_rows) {
    if (rows_.empty()) {
      return 0;
    }
    const std::array<std::vector<std::uint64_t>, 256> matches = match_columns();
    needs_second_.resize(row_words_ * (keeps_rows ? rows_.size() : 1));

    // A bit is set where a cell equals the one to its left.
    std::vector<std::uint64_t> level(row_words_, ~std::uint64_t{0});
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      const std::vector<std::uint64_t>& match = matches[static_cast<unsigned char>(rows_[row])];
      std::uint64_t* const kept = &needs_second_[keeps_rows ? row * row_words_ : 0];
      std::uint64_t carry = 0;
      for (std::size_t i = 0; i < level.size(); ++i) {
        const std::uint64_t above = level[i];
        const std::uint64_t gains = above & match[i];
        const std::uint64_t sum = above + gains + carry;
        // A bit of the sum carries exactly where a cell exceeds the one above it.
        const std::uint64_t carries = gains | (above & ~sum);
        carry = carries >> (kCellsPerWord - 1);
        level[i] = sum | (above & ~gains);
        kept[i] = rows_are_first_ ? ~level[i] : carries;
      }
    }

    std::size_t size = 0;
    for (const std::uint64_t word : level) {
      size += static_cast<std::size_t>(std::popcount(~word));
    }
    return size;
  }

  // Whether the prefixes that end with these two bytes have less in common without the second.
  bool needs_second(std::size_t first_offset, std::size_t second_offset) const {
    const std::size_t row = rows_are_first_ ? first_offset : second_offset;
    const std::size_t column = rows_are_first_ ? second_offset : first_offset;
    const std::uint64_t word = needs_second_[row * row_words_ + column / kCellsPerWord];
    return ((word >> (column % kCellsPerWord)) & 1U) != 0;
  }

 private:
  static constexpr std::size_t kCellsPerWord = 64;

  // For each byte that some row has, the columns that have it too.
  std::array<std::vector<std::uint64_t>, 256> match_columns() const {
    std::array<std::vector<std::uint64_t>, 256> matches;
    for (const char byte : rows_) {
      matches[static_cast<unsigned char>(byte)].resize(row_words_);
    }
    for (std::size_t column = 0; column < columns_.size(); ++column) {
      std::vector<std::uint64_t>& match = matches[static_cast<unsigned char>(columns_[column])];
      if (!match.empty()) {
        match[column / kCellsPerWord] |= std::uint64_t{1} << (column % kCellsPerWord);
      }
    }
    return matches;
  }

  const bool rows_are_first_;
  const std::string_view rows_;
  const std::string_view columns_;
  const std::size_t row_words_;
  std::vector<std::uint64_t> needs_second_;
};

}  // namespace

bool can_find_subsequence(std::string_view first, std::string_view second) {
  constexpr std::size_t kMaxCells = std::size_t{1} << 27U;
  return first.size() + 1 <= kMaxCells / (second.size() + 1);
}

std::size_t subsequence_size(std::string_view first, std::string_view second) {
  return SubsequenceTable(first, second).fill(false);
}

std::vector<CommonRun> subsequence_runs(std::string_view first, std::string_view second) {
  SubsequenceTable table(first, second);
  std::vector<CommonRun> runs;
  std::size_t first_end = first.size();
  std::size_t second_end = second.size();
  bool is_in_run = false;

  // Like Redis, it takes every match that it meets, and in a tie drops a byte of the second string.
  for (std::size_t missing = table.fill(true); missing > 0;) {
    if (first[first_end - 1] != second[second_end - 1]) {
      --(table.needs_second(first_end - 1, second_end - 1) ? first_end : second_end);
      is_in_run = false;
      continue;
    }
    if (!is_in_run) {
      runs.emplace_back();
      is_in_run = true;
    }
    --first_end;
    --second_end;
    --missing;
    runs.back() = {first_end, second_end, runs.back().size + 1};
  }
  return runs;
}

}  // namespace floe::resp
