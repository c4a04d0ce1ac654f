// The scanner, fed in pieces, agrees with the reader on where each request ends, and a request's
// words are the same once they are sent as an array.
#include <algorithm>
#include <string>

#include "floe/server/protocols/resp/request.h"
#include "floe/tests/fuzz/fuzz.h"

namespace floe::fuzz {
namespace {

using State = resp::Frame::State;

constexpr std::size_t kMaxBytes = 300;

resp::Frame scan_in_pieces(std::string_view input) {
  resp::RequestScanner scanner;
  resp::Frame frame;
  std::size_t received = 0;
  std::size_t earliest_end = 0;
  for (const std::string_view piece : pieces_of(input)) {
    received += piece.size();
    frame = scanner.scan(input.substr(0, received), kMaxBytes);
    if (frame.state != State::kIncomplete) {
      check(received >= earliest_end, "no verdict comes before the bytes that surely had to");
      break;
    }
    earliest_end = std::max(earliest_end, received + frame.least_missing_bytes);
    check(frame.bytes > 0 && received + frame.bytes <= kMaxBytes, "a request is bounded");
  }
  return frame;
}

void check_round_trip(const resp::Words& words) {
  std::string array = "*";
  array.append(std::to_string(words.views.size())).append("\r\n");
  for (const std::string_view word : words.views) {
    array.append("$").append(std::to_string(word.size())).append("\r\n");
    array.append(word).append("\r\n");
  }
  resp::Words again;
  check(resp::read_request(array, array.size(), again).state == State::kComplete &&
            again.views == words.views,
        "words survive being sent as an array");
}

}  // namespace

void test_one(std::string_view input) {
  while (!input.empty()) {
    resp::Words words;
    const resp::Frame frame = resp::read_request(input, kMaxBytes, words);
    const resp::Frame scanned = scan_in_pieces(input);
    check((frame.state == State::kIncomplete) == (scanned.state == State::kIncomplete),
          "a worker gets a connection exactly when it has something to answer");
    if (frame.state != State::kComplete) {
      check(words.views.empty(), "only a whole request gives words");
      return;
    }
    check(scanned.state == State::kComplete && scanned.bytes == frame.bytes,
          "a request's end does not depend on how its bytes arrive");
    check_round_trip(words);
    input.remove_prefix(frame.bytes);
  }
}

}  // namespace floe::fuzz
