// Writes results to standard output and errors to standard error.
#pragma once

#include <string>
#include <string_view>

#include "floe/tools/shared/outcome.h"

namespace floe::tool {

// Buffers standard output. After a write fails, it remembers the error and writes nothing more.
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
