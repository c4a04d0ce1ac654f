// LCS, which compares the values of two keys.
#include <ranges>

#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/protocols/resp/commands/value_parts.h"
#include "floe/server/protocols/resp/subsequence.h"

namespace floe::resp {
namespace {

struct LcsOptions {
  bool wants_size = false;
  bool wants_runs = false;
  bool wants_run_sizes = false;
  std::int64_t least_run_size = 0;
};

std::optional<LcsOptions> read_lcs_options(Arguments words, Reply& reply) {
  LcsOptions options;
  for (std::size_t i = 0; i < words.size(); ++i) {
    if (is_keyword(words[i], "len")) {
      options.wants_size = true;
    } else if (is_keyword(words[i], "idx")) {
      options.wants_runs = true;
    } else if (is_keyword(words[i], "withmatchlen")) {
      options.wants_run_sizes = true;
    } else if (!is_keyword(words[i], "minmatchlen") || i + 1 == words.size()) {
      reply.error(kSyntaxError);
      return std::nullopt;
    } else if (const auto size = read_integer(words[++i], reply)) {
      options.least_run_size = *size;
    } else {
      return std::nullopt;
    }
  }
  if (options.wants_size && options.wants_runs) {
    reply.error("ERR If you want both the length and indexes, please just use IDX.");
    return std::nullopt;
  }
  return options;
}

void write_runs(Reply& reply, std::vector<CommonRun> runs, const LcsOptions& options) {
  std::size_t total_size = 0;
  for (const CommonRun& run : runs) {
    total_size += run.size;
  }
  std::erase_if(
      runs, [&](const CommonRun& run) { return std::cmp_less(run.size, options.least_run_size); });

  reply.map(2);
  reply.bulk("matches");
  reply.array(runs.size());
  for (const CommonRun& run : runs) {
    reply.array(options.wants_run_sizes ? 3 : 2);
    for (const std::size_t offset : {run.first_offset, run.second_offset}) {
      reply.array(2);
      reply.count(offset);
      reply.count(offset + run.size - 1);
    }
    if (options.wants_run_sizes) {
      reply.count(run.size);
    }
  }
  reply.bulk("len");
  reply.count(total_size);
}

}  // namespace

void run_lcs(KeyCall& call) {
  const std::optional<LcsOptions> options = read_lcs_options(call.arguments.subspan(3), call.reply);
  if (!options) {
    return;
  }
  const std::vector<const Record*> records = call.get_together(call.arguments.subspan(1, 2));
  std::string first_spare;
  std::string second_spare;
  const std::string_view first = value_of(records[0]).joined(first_spare);
  const std::string_view second = value_of(records[1]).joined(second_spare);
  if (!can_find_subsequence(first, second)) {
    call.reply.error(
        "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
  } else if (options->wants_size) {
    call.reply.count(subsequence_size(first, second));
  } else if (options->wants_runs) {
    write_runs(call.reply, subsequence_runs(first, second), *options);
  } else {
    const std::vector<CommonRun> runs = subsequence_runs(first, second);
    std::string common;
    for (const CommonRun& run : std::views::reverse(runs)) {
      common += first.substr(run.first_offset, run.size);
    }
    call.reply.bulk(common);
  }
}

}  // namespace floe::resp
