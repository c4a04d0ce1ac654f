// Parses the JSON Lines that `floe-cli import` reads.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "floe/client/commands.h"
#include "floe/common/result.h"

namespace floe::cli {

struct ImportLine {
  client::Set set;
  std::optional<std::uint32_t> database{};
};

// Reads lines of JSON, each one entry. It keeps nothing from one line to the next but buffers.
class ImportLineParser {
 public:
  ImportLineParser();
  ~ImportLineParser();

  // The key and value are valid until the next call.
  Result<ImportLine> parse(std::string_view line);

 private:
  struct Buffers;
  std::unique_ptr<Buffers> buffers_;
};

}  // namespace floe::cli
