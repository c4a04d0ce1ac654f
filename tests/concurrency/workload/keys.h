// The names of the numbered keys that histories are about.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "floe/tests/concurrency/history/map_model.h"

namespace floe::testing {

inline constexpr std::size_t kNamedKeys = 64;

// Names sort as their numbers do. Groups of four differ only after a B+tree's key head.
std::string_view key_name(std::size_t number);

// Nothing for any other key, such as a name with more after it.
std::optional<std::size_t> key_number(std::string_view name);

// Where the model's keys are: all in database 0, or half each in 0 and 1, under the same names.
struct Layout {
  std::size_t keys_each() const { return kModelKeys / databases; }
  std::uint16_t database_of(std::size_t key) const {
    return static_cast<std::uint16_t>(key / keys_each());
  }
  std::size_t first_key_of(std::size_t database) const { return database * keys_each(); }
  std::string_view name_of(std::size_t key) const { return key_name(key % keys_each()); }

  std::size_t databases = 1;
};

}  // namespace floe::testing
