#include "floe/tests/fuzz/fuzz.h"

#include <cstdint>
#include <functional>
#include <random>

#include "floe/common/printable.h"

namespace floe::fuzz {

std::vector<std::string_view> pieces_of(std::string_view bytes) {
  std::minstd_rand random(std::hash<std::string_view>()(bytes));
  const std::size_t longest = std::size_t{1} << (random() % 6);
  std::vector<std::string_view> pieces;
  while (!bytes.empty()) {
    pieces.push_back(bytes.substr(0, 1 + random() % longest));
    bytes.remove_prefix(pieces.back().size());
  }
  return pieces;
}

void check_message(std::string_view message) {
  check(!message.empty(), "an error names its cause");
  while (!message.empty()) {
    const std::optional<CodePoint> character = decode_utf8(message);
    check(character && !is_unprintable(character->value), "an error is safe to print");
    message.remove_prefix(character->size);
  }
}

}  // namespace floe::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  floe::fuzz::test_one({reinterpret_cast<const char*>(data), size});
  return 0;
}
