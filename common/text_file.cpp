#include "floe/common/text_file.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <system_error>

#include "floe/common/printable.h"
#include "floe/common/units.h"

namespace floe {
namespace {

constexpr std::size_t kBlockBytes = 65'536;
constexpr std::size_t kMaxPasswordFileBytes = 1'024;
constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

Error cannot_read(const std::string& name, int error_number) {
  return Error{"cannot read " + name + ": " + std::generic_category().message(error_number)};
}

bool wait_until_readable(int file, int timeout_ms) {
  pollfd wanted{.fd = file, .events = POLLIN, .revents = 0};
  return ::poll(&wanted, 1, timeout_ms) > 0;
}

}  // namespace

LineReader::LineReader(FileDescriptor file, std::string name, std::size_t max_line_bytes)
    : file_(std::move(file)), name_(std::move(name)), max_line_bytes_(max_line_bytes) {}

Result<LineReader> LineReader::open(const std::string& path, std::size_t max_line_bytes) {
  std::string name = printable(path);
  FileDescriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file.is_open()) {
    return cannot_read(name, errno);
  }
  return LineReader(std::move(file), std::move(name), max_line_bytes);
}

LineReader LineReader::standard_input(std::size_t max_line_bytes) {
  return {FileDescriptor(::fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)), "standard input",
          max_line_bytes};
}

Result<std::optional<std::string_view>> LineReader::next() {
  while (!find_line_end()) {
    read_block();
  }
  const bool unterminated = line_end_ == text_.size();
  if (unterminated && read_errno_ != 0) {
    return cannot_read(name_, read_errno_);
  }
  if (line_start_ == text_.size()) {
    return std::optional<std::string_view>();
  }
  std::string_view line = std::string_view(text_).substr(line_start_, line_end_ - line_start_);
  line_end_ += unterminated ? 0 : 1;
  line_start_ = line_end_;
  ++line_number_;

  if (line.size() > max_line_bytes_) {
    return Error{position() + ": longer than " + format_size(max_line_bytes_)};
  }
  if (!is_utf8(line)) {
    return Error{position() + ": not valid Unicode text; save the file as UTF-8"};
  }
  // On any line, since files that each have a mark get joined with cat.
  while (line.starts_with(kByteOrderMark)) {
    line.remove_prefix(kByteOrderMark.size());
  }
  return std::optional(line);
}

bool LineReader::ready(int patience_ms) {
  while (!find_line_end()) {
    if (!wait_until_readable(file_.get(), patience_ms)) {
      return false;
    }
    read_block();
  }
  return true;
}

std::string LineReader::position(std::uint64_t line_number) const {
  return name_ + ", line " + std::to_string(line_number);
}

std::optional<std::uint64_t> LineReader::total_bytes() const {
  struct stat status{};
  if (::fstat(file_.get(), &status) != 0 || !S_ISREG(status.st_mode)) {
    return std::nullopt;
  }
  return static_cast<std::uint64_t>(status.st_size);
}

// The end of the input and the length limit end a line too.
bool LineReader::find_line_end() {
  line_end_ = std::min(text_.find('\n', line_end_), text_.size());
  return line_end_ < text_.size() || at_end_ || line_end_ - line_start_ > max_line_bytes_;
}

void LineReader::read_block() {
  text_.erase(0, line_start_);
  line_end_ -= line_start_;
  line_start_ = 0;

  std::array<char, kBlockBytes> block;
  const ssize_t size = ::read(file_.get(), block.data(), block.size());
  if (size > 0) {
    bytes_read_ += static_cast<std::size_t>(size);
    decoder_.decode({block.data(), static_cast<std::size_t>(size)}, text_);
  } else if (size == 0) {
    at_end_ = true;
    decoder_.finish(text_);
  } else if (errno == EAGAIN) {
    wait_until_readable(file_.get(), -1);
  } else if (errno != EINTR) {
    at_end_ = true;
    read_errno_ = errno;
  }
}

Result<std::string> read_text_file(const std::string& path, std::size_t max_bytes) {
  Result<LineReader> reader = LineReader::open(path, max_bytes);
  if (!reader) {
    return reader.error();
  }
  std::string text;
  while (true) {
    const auto line = reader->next();
    if (!line) {
      return line.error();
    }
    if (!line->has_value()) {
      return text;
    }
    if (text.size() + (*line)->size() > max_bytes) {
      return Error{printable(path) + " is longer than " + format_size(max_bytes)};
    }
    text += **line;
    text += '\n';
  }
}

Result<std::string> read_password_file(const std::string& path) {
  const Result<std::string> text = read_text_file(path, kMaxPasswordFileBytes);
  if (!text) {
    return text.error();
  }
  const std::string name = "the password file " + printable(path);
  constexpr std::string_view kBlank = " \t\n";
  const std::size_t first = text->find_first_not_of(kBlank);
  if (first == std::string::npos) {
    return Error{name + " is empty"};
  }
  const std::size_t end = text->find_last_not_of(kBlank) + 1;
  std::string password = text->substr(first, end - first);
  if (password.find('\n') != std::string::npos) {
    return Error{name + " has more than one line"};
  }
  if ((first > 0 && (*text)[first - 1] != '\n') || (*text)[end] != '\n') {
    return Error{name + " has a space or tab before or after the password; remove it"};
  }
  return password;
}

}  // namespace floe
