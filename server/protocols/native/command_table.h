// The table of native commands. Dispatch, look-ahead and the metrics all come from it.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "floe/server/protocols/step.h"
#include "floe/v1/floe.pb.h"

namespace floe::native {

struct Context;

struct Command {
  enum class Kind {
    kOneKey,  // Its key is checked, and joins the look-ahead.
    kLight,
    kHeavy,  // It is costly, or changes how later frames are read, so it ends its slice.
  };

  enum class Runs { kOnceLoaded, kEvenWhileLoading };

  std::string_view name;
  Kind kind;
  Runs runs;
  Step (*run)(Context&);
  std::string_view (*key_of)(const v1::Request&);  // Null unless the kind is kOneKey.
};

class CommandTable {
 public:
  CommandTable();

  // The commands in the order of the schema, after a first row that stands for unreadable requests.
  std::span<const Command> all() const { return commands_; }

  const Command& find(v1::Request::CommandCase number) const {
    return commands_[index_by_number_[static_cast<std::size_t>(number)]];
  }

 private:
  std::vector<Command> commands_;
  std::vector<std::size_t> index_by_number_;
};

const CommandTable& command_table();

}  // namespace floe::native
