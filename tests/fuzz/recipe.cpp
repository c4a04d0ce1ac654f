// Any recipe is refused or makes the value that its runs describe, and the difference between that
// value and its base makes it again.
#include "floe/storage/keyspace/feed/recipe.h"

#include "floe/storage/keyspace/feed/difference.h"
#include "floe/storage/value/value_view.h"
#include "floe/tests/fuzz/fuzz.h"

namespace floe::fuzz {
namespace {

constexpr std::size_t kBaseBytes = 70'000;
constexpr std::size_t kMostBytes = 500'000;

std::string patterned(std::size_t size, std::size_t step) {
  std::string bytes(size, '\0');
  for (std::size_t i = 0; i < size; ++i) {
    bytes[i] = static_cast<char>(i * step % 251);
  }
  return bytes;
}

// The bytes must outlive the value.
LargeValue flat_value(std::string_view bytes) {
  CountedValue made = LargeValue::adopt({nullptr, bytes.size(), bytes});
  made.value.drop_use();
  return std::move(made.value);
}

// `head` is followed by `literals`, and every base is `base`. Nothing if the base is too short.
std::optional<LargeValue> make(std::string head, std::string_view literals,
                               const LargeValue& base) {
  const std::optional<Recipe> recipe = Recipe::parse(head.append(literals));
  std::optional<CountedValue> made =
      recipe->make(std::vector(recipe->bases().size(), &base), Thrift::kKeepsSlices);
  if (!made) {
    return std::nullopt;
  }
  check(made->value.drop_use() == made->added_bytes, "what a value adds to the account leaves it");
  return std::move(made->value);
}

}  // namespace

void test_one(std::string_view input) {
  static const std::string base_bytes = patterned(kBaseBytes, 1);
  static const std::string all_literals = patterned(kMostBytes, 7);
  const std::optional<Recipe> recipe = Recipe::parse(input);
  if (!recipe || recipe->value_bytes() > kMostBytes) {
    return;
  }
  const LargeValue base = flat_value(base_bytes);
  const std::string_view literals =
      std::string_view(all_literals).substr(0, recipe->literal_bytes());
  const std::optional<LargeValue> value = make(std::string(recipe->head()), literals, base);
  if (!value) {
    return;
  }
  std::string expected;
  std::size_t taken = 0;
  recipe->for_each_run([&](std::size_t offset, std::size_t size, RunSource source) {
    if (source == kLiteral) {
      expected += literals.substr(std::exchange(taken, taken + size), size);
    } else {
      source == kZeros ? expected.append(size, '\0') : expected.append(base_bytes, offset, size);
    }
  });
  check(ValueView(*value) == expected, "a value has the bytes of its runs");

  std::string head;
  write_difference(*value, &base, {}, head);
  std::string changed;
  Recipe::parse(head)->for_each_run([&](std::size_t offset, std::size_t size, RunSource source) {
    changed.append(expected, offset, source == kLiteral ? size : 0);
  });
  check(ValueView(*make(head, changed, base)) == expected, "a difference makes the value again");
}

}  // namespace floe::fuzz
