// Finds the longest common subsequence of two strings, and among several the one that Redis finds.
//
// The usual table has a cell for each pair of prefixes. Neighbouring cells differ by at most one,
// so a row can be a vector of bits, and one addition computes 64 cells (Crochemore, Iliopoulos,
// Pinzon and Reid, "A Fast and Practical Bit-Vector Algorithm for the Longest Common Subsequence
// Problem"). It takes at most two bits of memory for each cell.
#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

namespace floe::resp {

// Bytes that are consecutive in the subsequence and in both strings.
struct CommonRun {
  std::size_t first_offset = 0;
  std::size_t second_offset = 0;
  std::size_t size = 0;
};

// Whether the table has at most 2^27 cells, which is as many as Redis allows by default. The
// functions below need that.
bool can_find_subsequence(std::string_view first, std::string_view second);

std::size_t subsequence_size(std::string_view first, std::string_view second);

// The last run comes first.
std::vector<CommonRun> subsequence_runs(std::string_view first, std::string_view second);

}  // namespace floe::resp
