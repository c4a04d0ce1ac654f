#include "floe/tools/shared/program.h"

#include <fcntl.h>
#include <unistd.h>

#include <new>

namespace floe::tool {
namespace {

// Opens /dev/null in place of each closed standard stream. Otherwise a socket could take the
// stream's descriptor, and be sent the output.
void reserve_standard_descriptors() {
  for (const int number : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (::fcntl(number, F_GETFD) < 0) {
      // The access mode is the opposite of the stream's, so that using the stream still fails.
      ::open("/dev/null", number == STDIN_FILENO ? O_WRONLY : O_RDONLY);
    }
  }
}

std::vector<Word> words_of(int argc, const char* const* argv) {
  std::vector<Word> words;
  for (int i = 1; i < argc; ++i) {
    words.push_back({argv[i]});
  }
  if (!words.empty() && words.front().text == "-h") {
    words.front().text = "--help";
  }
  return words;
}

}  // namespace

int run_program(std::string_view program, int argc, const char* const* argv,
                Outcome (*body)(const std::vector<Word>& words, Output& output)) {
  reserve_standard_descriptors();
  Output output;
  Outcome outcome;
  try {
    outcome = output.finish(body(words_of(argc, argv), output));
  } catch (const std::bad_alloc&) {
    outcome = Error{"out of memory"};
  }
  report(program, outcome.message);
  return static_cast<int>(outcome.code);
}

}  // namespace floe::tool
