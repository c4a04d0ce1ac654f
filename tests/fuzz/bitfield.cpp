// BITFIELD's arguments are refused or stay within the largest value, and operations that run
// together do what they do one at a time.
#include "floe/server/protocols/resp/bitfield.h"

#include <string>

#include "floe/tests/fuzz/fuzz.h"

namespace floe::fuzz {
namespace {

constexpr std::size_t kMaxValueBytes = 100;

std::string edited(std::string value, const resp::FieldEditor& editor) {
  value.resize(editor.patch().size_over(value));
  for (const Patch* patch = &editor.patch(); patch != nullptr; patch = patch->next) {
    value.replace(patch->offset, patch->bytes.size(), patch->bytes);
  }
  return value;
}

}  // namespace

// The input is a value and the arguments, with spaces between them.
void test_one(std::string_view input) {
  std::vector<std::string_view> words;
  for (std::size_t start = 0; start <= input.size(); start += words.back().size() + 1) {
    words.push_back(input.substr(start, input.find(' ', start) - start));
  }
  const auto operations =
      resp::parse_field_operations(resp::Arguments(words).subspan(1), kMaxValueBytes);
  if (!operations) {
    check_message(operations.error());
    return;
  }

  const std::string original(words[0].substr(0, kMaxValueBytes));
  resp::FieldEditor together(ValueView(original), *operations);
  std::string value = original;
  for (const resp::FieldOperation& operation : *operations) {
    resp::FieldEditor alone(ValueView(value), {&operation, 1});
    const std::optional<std::int64_t> result = alone.run(operation);
    check(result == together.run(operation), "an operation sees the writes before it");
    check(!result || operation.is_signed || *result >= 0, "an unsigned field is not negative");
    value = operation.writes() ? edited(value, alone) : value;
  }
  const bool writes = std::ranges::any_of(*operations, &resp::FieldOperation::writes);
  check(value == (writes ? edited(original, together) : original), "the patch has every write");
  check(value.size() <= kMaxValueBytes, "a value is bounded");
  check(together.has_written() || together.grows() || value == original, "a change is noticed");
}

}  // namespace floe::fuzz
