// Gives floe-cli's prompt its line editing, history and Tab key.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "floe/tools/cli/completion.h"

struct editline;
struct history;

namespace floe::cli {

// Reads lines from the terminal through libedit.
class LineEditor {
 public:
  using Completer = std::function<Completion(std::string_view line)>;

  // With an empty `history_path`, history is not kept between runs.
  LineEditor(std::string history_path, Completer completer);
  LineEditor(const LineEditor&) = delete;
  LineEditor& operator=(const LineEditor&) = delete;
  ~LineEditor();

  // Returns nothing at Ctrl-D, and an empty line at Ctrl-C.
  std::optional<std::string> read_line(std::string prompt);

 private:
  static LineEditor& owner_of(editline* editor);

  unsigned char complete_at_cursor();
  void remember(const std::string& line);

  std::string prompt_;
  std::string history_path_;
  Completer completer_;
  editline* editor_;
  struct history* history_;
};

}  // namespace floe::cli
