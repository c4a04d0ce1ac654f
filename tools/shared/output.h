#pragma once

#include <string>
#include <string_view>

#include "floe/tools/shared/outcome.h"

namespace floe::tool {

// Standard output, buffered. It remembers a failed write, and writes nothing after one.
class Output {
 public:
  Output();

  void write(std::string_view bytes);
  void line(std::string_view bytes);
  void flush();

  bool is_terminal() const { return is_terminal_; }
  bool failed() const { return errno_ != 0; }

  // Flushes, and returns `outcome` unless output was lost.
  Outcome finish(Outcome outcome);

 private:
  void write_through(std::string_view bytes);

  std::string buffer_;
  bool is_terminal_;
  int errno_ = 0;
};

// Prints "program: message" on standard error, if there is a message.
void report(std::string_view program, std::string_view message);

}  // namespace floe::tool
