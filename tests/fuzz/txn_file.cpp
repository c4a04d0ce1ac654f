// Any text is read as a transaction or refused with a reason, and any bytes can be named in one.
#include "floe/tools/cli/txn_file.h"

#include "floe/tests/fuzz/fuzz.h"
#include "floe/tools/shared/json.h"

namespace floe::fuzz {

void test_one(std::string_view input) {
  if (const Result<client::Txn> txn = cli::parse_txn(input); !txn) {
    check_message(txn.error().message);
  }

  const std::string entry = tool::JsonObject().text("key", input).text("value", input).finish();
  const Result<client::Txn> txn = cli::parse_txn(R"({"else": [{"set": )" + entry + "}]}");
  check(txn && txn->else_operations().size() == 1, "an entry can be set");
  const auto* const set = std::get_if<client::Set>(txn->else_operations().data());
  check(set != nullptr && set->key == input && set->value == input, "its bytes are kept");
}

}  // namespace floe::fuzz
