// Draws a progress line on the terminal, and formats counts for people to read.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace floe::tool {

// One line on standard error that redraws itself and is gone at the end. It shows only on a
// terminal, and only for work that takes long enough to see.
class Progress {
 public:
  Progress(std::string_view activity, std::string_view unit);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  // Returns whether a redraw is due. The call is cheap enough to make for every item.
  bool due() const;

  // `fraction` is from 0 to 1, if the end is known.
  void draw(std::uint64_t done, std::optional<double> fraction, std::string_view note = {});

 private:
  std::string_view activity_;
  std::string_view unit_;
  bool enabled_;
  bool drawn_ = false;
  std::chrono::steady_clock::time_point last_time_ = std::chrono::steady_clock::now();
  std::uint64_t last_done_ = 0;
};

// Formats a number as in "1,234,567".
std::string with_commas(std::uint64_t number);

// Formats a count as in "1 key" or "2,000 keys".
std::string counted(std::uint64_t number, std::string_view noun);

struct TerminalSize {
  std::size_t columns = 80;
  std::size_t rows = 24;
};

TerminalSize terminal_size(int descriptor);

}  // namespace floe::tool
