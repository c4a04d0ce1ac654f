#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "floe/tools/cli/database_visitor.h"
#include "floe/tools/cli/entry_json.h"
#include "floe/tools/cli/handlers.h"
#include "floe/tools/shared/integer.h"
#include "floe/tools/shared/progress.h"

namespace floe::cli {
namespace {

// A terminal or a pipe's reader may be drawing on the line that a progress bar would use.
bool output_is_a_file() {
  struct stat status{};
  return ::fstat(STDOUT_FILENO, &status) == 0 && S_ISREG(status.st_mode);
}

// A replica can hold keys beyond its own `databases`. They count, so that the export fails on them.
std::uint64_t count_databases(const std::vector<client::Stat>& stats) {
  std::uint64_t count = 1;
  for (const client::Stat& stat : stats) {
    const std::string_view name = stat.name;
    const auto* const number = std::get_if<std::uint64_t>(&stat.value);
    if (name == "databases" && number != nullptr) {
      count = std::max(count, *number);
    } else if (name.starts_with("db")) {
      const auto database = tool::parse_integer<std::uint32_t>(name.substr(2, name.find('_') - 2));
      count = std::max(count, std::uint64_t{database.value_or(0)} + 1);
    }
  }
  return count;
}

class Exporter {
 public:
  Exporter(const Invocation& invocation, client::Client& client)
      : invocation_(invocation),
        client_(client),
        scan_{.range = read_range(invocation.arguments)} {}

  Outcome run() {
    Outcome outcome = export_selected(std::nullopt);
    if (outcome.ok() && !invocation_.session.chosen_database()) {
      outcome = export_other_databases();
    }
    if (!outcome.ok() && exported_ > 0) {
      outcome.message += "; the export is incomplete, with " + tool::counted(exported_, "key");
    }
    return outcome;
  }

 private:
  Outcome export_other_databases() {
    const client::Result<std::vector<client::Stat>> stats = client_.call(client::Stats{});
    if (!stats) {
      return stats.error();
    }
    const std::uint64_t count = count_databases(*stats);
    DatabaseVisitor visitor(client_, 0);
    for (std::uint32_t database = 1; database < count && !output_.failed(); ++database) {
      if (const client::Result<Done> selected = visitor.go_to(database); !selected) {
        return selected.error();
      }
      if (Outcome outcome = export_selected(database); !outcome.ok()) {
        return outcome;
      }
    }
    return {};
  }

  Outcome export_selected(std::optional<std::uint32_t> label) {
    const std::uint64_t before = exported_;
    total_.reset();
    return print_entries(invocation_, client_, scan_, interrupt_, [&](const client::Entry& entry) {
      tool::JsonObject object;
      if (label) {
        object.integer("db", *label);
      }
      add_entry(object, entry, EntryForm::kWithoutVersion);
      output_.line(object.finish());
      ++exported_;
      if (shows_progress_ && progress_.due()) {
        progress_.draw(exported_, fraction_of_database(exported_ - before));
      }
    });
  }

  // Counting walks the whole range, so it is put off until there is a progress bar to draw.
  std::optional<double> fraction_of_database(std::uint64_t keys) {
    if (!total_) {
      const client::Result<std::uint64_t> counted = client_.call(client::Count{scan_.range});
      total_ = counted ? *counted : 0;
    }
    if (*total_ == 0) {
      return std::nullopt;
    }
    return static_cast<double>(keys) / static_cast<double>(*total_);
  }

  const Invocation& invocation_;
  client::Client& client_;
  tool::Output& output_ = invocation_.session.output();
  const client::Scan scan_;
  const tool::InterruptScope interrupt_;
  const bool shows_progress_ = output_is_a_file();
  tool::Progress progress_{"Exporting", "key"};
  std::uint64_t exported_ = 0;
  std::optional<std::uint64_t> total_;  // In the selected database.
};

}  // namespace

Outcome run_export(const Invocation& invocation) {
  const client::Result<client::Client*> client = invocation.session.client();
  if (!client) {
    return client.error();
  }
  return Exporter(invocation, **client).run();
}

}  // namespace floe::cli
