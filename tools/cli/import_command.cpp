#include <fmt/core.h>

#include "floe/common/text_file.h"
#include "floe/tools/cli/database_visitor.h"
#include "floe/tools/cli/handlers.h"
#include "floe/tools/cli/import_line.h"
#include "floe/tools/shared/interrupt.h"
#include "floe/tools/shared/json.h"
#include "floe/tools/shared/progress.h"

namespace floe::cli {
namespace {

class Importer {
 public:
  Importer(LineReader& reader, client::Client& client, std::optional<std::uint32_t> chosen_database)
      : reader_(reader),
        client_(client),
        chosen_database_(chosen_database),
        total_bytes_(reader.total_bytes()) {}

  Outcome run() {
    const Outcome reading = send_lines();
    client_.flush();
    Outcome outcome = refusal_.ok() ? reading : refusal_;
    if (!outcome.ok()) {
      outcome.message += fmt::format("; stored {} {}", stored_, stored_ == 1 ? "entry" : "entries");
      if (stored_after_refusal_ > 0) {
        outcome.message += fmt::format(", {} of them from later lines", stored_after_refusal_);
      }
      if (unanswered_ > 0) {
        outcome.message += fmt::format(", and up to {} more without a reply", unanswered_);
      }
    }
    return outcome;
  }

  std::uint64_t stored() const { return stored_; }

 private:
  Outcome send_lines() {
    while (refusal_.ok()) {
      await_line();
      if (interrupt_.interrupted()) {
        return {ExitCode::kInterrupted, "interrupted after " + reader_.position()};
      }
      const auto line = reader_.next();
      if (!line) {
        return line.error();
      }
      if (!line->has_value()) {
        break;
      }
      if ((*line)->find_first_not_of(" \t") == std::string_view::npos) {
        continue;
      }
      if (Outcome outcome = send_line(**line); !outcome.ok()) {
        outcome.message = reader_.position() + ": " + outcome.message;
        return outcome;
      }
    }
    return {};
  }

  Outcome send_line(std::string_view line) {
    const Result<ImportLine> entry = parser_.parse(line);
    if (!entry) {
      return entry.error();
    }
    // Merging databases would let their keys overwrite each other.
    const std::uint32_t database = entry->database.value_or(chosen_database_.value_or(0));
    if (chosen_database_ && database != *chosen_database_) {
      return Error{fmt::format("the entry is for database {}, but database {} was chosen", database,
                               *chosen_database_)};
    }
    if (const client::Result<Done> selected = visitor_.go_to(database); !selected) {
      return selected.error();
    }
    client_.send(entry->set, [this, number = reader_.line_number()](const auto& write) {
      note_reply(number, write);
    });
    return {};
  }

  // Waits for input. If a pipe pauses, the entries read so far are sent to the server meanwhile.
  void await_line() {
    constexpr int kFlushAfterMs = 10;
    constexpr int kIdleMs = 200;
    show_progress();
    if (reader_.ready(kFlushAfterMs)) {
      return;
    }
    client_.flush();
    while (!interrupt_.interrupted() && !reader_.ready(kIdleMs)) {
      show_progress();
    }
  }

  void note_reply(std::uint64_t line_number, const client::Result<client::Write>& write) {
    if (write) {
      ++stored_;
      stored_after_refusal_ += refusal_.ok() ? 0U : 1U;
      return;
    }
    unanswered_ += write.error().is_refusal() ? 0U : 1U;
    if (refusal_.ok()) {
      refusal_ = {ExitCode::kServer, reader_.position(line_number) + ": " + write.error().message};
    }
  }

  void show_progress() {
    if (!progress_.due()) {
      return;
    }
    std::optional<double> fraction;
    if (total_bytes_ > 0U) {
      fraction = static_cast<double>(reader_.bytes_read()) / static_cast<double>(*total_bytes_);
    }
    progress_.draw(stored_, fraction);
  }

  LineReader& reader_;
  client::Client& client_;
  const std::optional<std::uint32_t> chosen_database_;
  DatabaseVisitor visitor_{client_, chosen_database_.value_or(0)};
  std::optional<std::uint64_t> total_bytes_;
  ImportLineParser parser_;
  tool::InterruptScope interrupt_;
  tool::Progress progress_{"Importing", "key"};
  Outcome refusal_;
  std::uint64_t stored_ = 0;
  std::uint64_t stored_after_refusal_ = 0;
  std::uint64_t unanswered_ = 0;
};

Result<LineReader> open_input(const Invocation& invocation) {
  const std::size_t max_line_bytes = invocation.session.options().max_reply_bytes;
  if (invocation.operand(0) != "-") {
    return LineReader::open(invocation.operand(0), max_line_bytes);
  }
  if (invocation.session.mode() != Mode::kOneCommand) {
    return Error{"standard input holds the commands, so it cannot hold the entries"};
  }
  return LineReader::standard_input(max_line_bytes);
}

}  // namespace

Outcome run_import(const Invocation& invocation) {
  Result<LineReader> reader = open_input(invocation);
  if (!reader) {
    return reader.error();
  }
  const client::Result<client::Client*> client = invocation.session.client();
  if (!client) {
    return client.error();
  }
  Importer importer(*reader, **client, invocation.session.chosen_database());
  Outcome outcome = importer.run();
  if (outcome.ok()) {
    invocation.print(std::to_string(importer.stored()),
                     tool::JsonObject().integer("imported", importer.stored()).finish());
  }
  return outcome;
}

}  // namespace floe::cli
