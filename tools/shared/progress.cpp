#include "floe/tools/shared/progress.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include <fmt/core.h>

namespace floe::tool {
namespace {

constexpr std::chrono::milliseconds kRedrawInterval{200};
constexpr double kBarColumns = 20;

bool can_redraw() {
  const char* const terminal = std::getenv("TERM");
  return ::isatty(STDERR_FILENO) == 1 &&
         (terminal == nullptr || std::string_view(terminal) != "dumb");
}

std::string bar(double fraction) {
  fraction = std::clamp(fraction, 0.0, 1.0);
  std::string cells(static_cast<std::size_t>(fraction * kBarColumns), '#');
  cells.resize(static_cast<std::size_t>(kBarColumns), '-');
  return fmt::format("[{}] {:3}% ", cells, static_cast<int>(fraction * 100));
}

void replace_line(const std::string& text) {
  std::fprintf(stderr, "\r%s\x1b[K", text.c_str());
}

}  // namespace

Progress::Progress(std::string_view activity, std::string_view unit)
    : activity_(activity), unit_(unit), enabled_(can_redraw()) {}

Progress::~Progress() {
  if (drawn_) {
    replace_line("");
  }
}

bool Progress::due() const {
  return enabled_ && std::chrono::steady_clock::now() - last_time_ >= kRedrawInterval;
}

void Progress::draw(std::uint64_t done, std::optional<double> fraction, std::string_view note) {
  const auto now = std::chrono::steady_clock::now();
  const std::chrono::duration<double> elapsed = now - last_time_;
  const double rate = static_cast<double>(done - last_done_) / elapsed.count();
  const std::string text =
      fmt::format("{} {} {}  {}/s  {}", activity_, fraction ? bar(*fraction) : "",
                  counted(done, unit_), with_commas(static_cast<std::uint64_t>(rate)), note);
  replace_line(text.substr(0, terminal_size(STDERR_FILENO).columns - 1));
  drawn_ = true;
  last_time_ = now;
  last_done_ = done;
}

std::string with_commas(std::uint64_t number) {
  std::string text = std::to_string(number);
  for (std::size_t end = text.size(); end > 3; end -= 3) {
    text.insert(end - 3, 1, ',');
  }
  return text;
}

std::string counted(std::uint64_t number, std::string_view noun) {
  return fmt::format("{} {}{}", with_commas(number), noun, number == 1 ? "" : "s");
}

TerminalSize terminal_size(int descriptor) {
  winsize size{};
  if (::ioctl(descriptor, TIOCGWINSZ, &size) != 0 || size.ws_col == 0 || size.ws_row == 0) {
    return {};
  }
  return {size.ws_col, size.ws_row};
}

}  // namespace floe::tool
