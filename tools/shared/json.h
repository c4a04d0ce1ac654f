// Writes the JSON that the tools print.
#pragma once

#include <concepts>
#include <string>
#include <string_view>

namespace floe::tool {

// Returns UTF-8 text as a JSON string, in which whatever a terminal would act on is escaped.
std::string json_string(std::string_view text);

// Writes one JSON object on one line. Whatever a terminal would act on is escaped.
class JsonObject {
 public:
  // Bytes that are not UTF-8 go in base64, under the name followed by "_base64".
  JsonObject& text(std::string_view name, std::string_view bytes);

  template <std::integral Integer>
  JsonObject& integer(std::string_view name, Integer value) {
    return json(name, std::to_string(value));
  }

  JsonObject& real(std::string_view name, double value);
  JsonObject& boolean(std::string_view name, bool value);
  JsonObject& json(std::string_view name, std::string_view encoded);

  // Returns the JSON text. The object must not be used afterwards.
  std::string finish();

 private:
  void begin_member(std::string_view name);

  std::string text_ = "{";
};

}  // namespace floe::tool
