#include "floe/tools/cli/line_editor.h"

#include <fcntl.h>
#include <histedit.h>
#include <langinfo.h>
#include <unistd.h>

#include <clocale>
#include <cstdio>

#include "floe/common/check.h"
#include "floe/common/file_descriptor.h"
#include "floe/tools/shared/interrupt.h"
#include "floe/tools/shared/progress.h"

namespace floe::cli {
namespace {

constexpr int kHistoryLines = 1'000;

// Outside a UTF-8 locale, libedit drops non-ASCII input or hands it over in another encoding.
void use_utf8_locale() {
  std::setlocale(LC_CTYPE, "");
  if (std::string_view(::nl_langinfo(CODESET)) != "UTF-8") {
    std::setlocale(LC_CTYPE, "C.UTF-8");
  }
}

// With standard output redirected, the prompt still belongs on the terminal.
std::FILE* screen() {
  return ::isatty(STDOUT_FILENO) == 1 ? stdout : stderr;
}

void list_candidates(const std::vector<std::string>& candidates) {
  const std::size_t columns = tool::terminal_size(::fileno(screen())).columns;
  std::string text = "\n";
  std::size_t line_start = text.size();
  for (const std::string& candidate : candidates) {
    if (text.size() > line_start && text.size() - line_start + candidate.size() + 2 > columns) {
      text += '\n';
      line_start = text.size();
    }
    text += candidate + "  ";
  }
  std::fprintf(screen(), "%s\n", text.c_str());
}

}  // namespace

LineEditor::LineEditor(std::string history_path, Completer completer)
    : history_path_(std::move(history_path)), completer_(std::move(completer)) {
  use_utf8_locale();
  editor_ = el_init("floe-cli", stdin, screen(), stderr);
  history_ = history_init();
  check(editor_ != nullptr && history_ != nullptr, "there is memory for a line editor");

  HistEvent event;
  history(history_, &event, H_SETSIZE, kHistoryLines);
  history(history_, &event, H_SETUNIQUE, 1);
  if (!history_path_.empty()) {
    // The history holds keys and values, so its file is private from the moment it is created.
    const FileDescriptor made(::open(history_path_.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
    history(history_, &event, H_LOAD, history_path_.c_str());
  }

  el_set(editor_, EL_CLIENTDATA, this);
  el_set(editor_, EL_EDITOR, "emacs");
  el_set(editor_, EL_SIGNAL, 1);
  el_set(editor_, EL_HIST, history, history_);
  el_set(editor_, EL_PROMPT, +[](EditLine* editor) { return owner_of(editor).prompt_.data(); });
  // The narrow form of this call leaks its copies of the two strings.
  el_wset(
      editor_, EL_ADDFN, L"floe-complete", L"Complete a command, option or key",
      +[](EditLine* editor, int) { return owner_of(editor).complete_at_cursor(); });
  el_set(editor_, EL_BIND, "^I", "floe-complete", nullptr);
  el_set(editor_, EL_BIND, "^R", "em-inc-search-prev", nullptr);
  el_set(editor_, EL_BIND, "^W", "ed-delete-prev-word", nullptr);
  el_set(editor_, EL_BIND, "\\e[3~", "ed-delete-next-char", nullptr);
  el_source(editor_, nullptr);
}

LineEditor::~LineEditor() {
  el_end(editor_);
  history_end(history_);
}

std::optional<std::string> LineEditor::read_line(std::string prompt) {
  prompt_ = std::move(prompt);
  const tool::InterruptScope interrupt;
  int size = 0;
  const char* const text = el_gets(editor_, &size);
  if (interrupt.interrupted()) {
    std::fputs("^C\n", screen());
    return "";
  }
  if (text == nullptr) {
    std::fputs("\n", screen());
    return std::nullopt;
  }
  std::string line(text);
  if (line.ends_with('\n')) {
    line.pop_back();
  }
  // As in a shell, a leading space keeps a line out of the history.
  if (!line.empty() && !line.starts_with(' ')) {
    remember(line);
  }
  return line;
}

LineEditor& LineEditor::owner_of(editline* editor) {
  void* owner = nullptr;
  el_get(editor, EL_CLIENTDATA, &owner);
  return *static_cast<LineEditor*>(owner);
}

unsigned char LineEditor::complete_at_cursor() {
  const LineInfo* const line = el_line(editor_);
  const Completion completion = completer_({line->buffer, line->cursor});
  if (!completion.insertion.empty()) {
    el_insertstr(editor_, completion.insertion.c_str());
    return CC_REFRESH;
  }
  if (completion.candidates.empty()) {
    return CC_REFRESH_BEEP;
  }
  list_candidates(completion.candidates);
  return CC_REDISPLAY;
}

void LineEditor::remember(const std::string& line) {
  HistEvent event;
  history(history_, &event, H_ENTER, line.c_str());
  if (!history_path_.empty()) {
    history(history_, &event, H_SAVE, history_path_.c_str());
  }
}

}  // namespace floe::cli
