// Whatever export writes, import reads back, and any other line is read or refused with a reason.
#include "floe/tools/cli/import_line.h"

#include "floe/tests/fuzz/fuzz.h"
#include "floe/tools/cli/entry_json.h"
#include "floe/tools/shared/base64.h"

namespace floe::fuzz {
namespace {

std::optional<client::Time> deadline_of(const client::Set& set) {
  const auto* const deadline = std::get_if<client::Time>(&set.expiry);
  return deadline == nullptr ? std::nullopt : std::optional(*deadline);
}

void check_round_trip(cli::ImportLineParser& parser, const client::Entry& entry) {
  const std::string line = cli::entry_json(entry, cli::EntryForm::kWhole);
  check_message(line);
  const Result<cli::ImportLine> read = parser.parse(line);
  check(read && read->set.key == entry.key && read->set.value == entry.value &&
            deadline_of(read->set) == entry.expires_at,
        "an exported entry is imported unchanged");
}

}  // namespace

void test_one(std::string_view input) {
  cli::ImportLineParser parser;
  const std::size_t middle = input.size() / 2;
  check_round_trip(parser,
                   {std::string(input.substr(0, middle)), std::string(input.substr(middle))});

  if (const std::optional<std::string> bytes = tool::decode_base64(input)) {
    check(tool::encode_base64(*bytes) == input, "only canonical base64 is read");
  }

  const Result<cli::ImportLine> read = parser.parse(input);
  if (!read) {
    return check_message(read.error().message);
  }
  const client::Set& set = read->set;
  const auto* const ttl = std::get_if<client::Duration>(&set.expiry);
  check(ttl == nullptr || ttl->count() > 0, "a TTL is above 0");
  check_round_trip(parser, {std::string(set.key), std::string(set.value), 1, deadline_of(set)});
}

}  // namespace floe::fuzz
