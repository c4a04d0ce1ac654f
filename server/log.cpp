#include "floe/server/log.h"

#include <memory>

#include <spdlog/logger.h>
#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/basic_file_sink.h>
#include <spdlog/sinks/dist_sink.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "floe/common/printable.h"

namespace floe {
namespace {

// The pattern flag %j: the message as the inside of a JSON string. It is printable already.
class JsonMessage final : public spdlog::custom_flag_formatter {
 public:
  void format(const spdlog::details::log_msg& entry, const std::tm&,
              spdlog::memory_buf_t& out) override {
    for (const char byte : entry.payload) {
      if (byte == '"' || byte == '\\') {
        out.push_back('\\');
      }
      out.push_back(byte);
    }
  }

  std::unique_ptr<custom_flag_formatter> clone() const override {
    return std::make_unique<JsonMessage>();
  }
};

spdlog::level::level_enum to_spdlog(LogLevel level) {
  switch (level) {
    case LogLevel::kDebug:
      return spdlog::level::debug;
    case LogLevel::kInfo:
      return spdlog::level::info;
    case LogLevel::kWarning:
      return spdlog::level::warn;
    case LogLevel::kError:
      break;
  }
  return spdlog::level::err;
}

class Log {
 public:
  Log() {
    logger_.flush_on(spdlog::level::trace);
    open({.file = {}, .level = LogLevel::kWarning});
  }

  void open(const LogOptions& options) {
    spdlog::sink_ptr sink;
    if (options.file.empty()) {
      sink = std::make_shared<spdlog::sinks::stderr_sink_mt>();
    } else {
      sink = std::make_shared<spdlog::sinks::basic_file_sink_mt>(options.file);
    }
    auto formatter = std::make_unique<spdlog::pattern_formatter>(spdlog::pattern_time_type::utc);
    formatter->add_flag<JsonMessage>('j').set_pattern(
        options.format == LogFormat::kJson
            ? R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l","message":"%j"})"
            : "%Y-%m-%dT%H:%M:%S.%eZ %l %v");
    sink->set_formatter(std::move(formatter));
    switch_->set_sinks({sink});
    logger_.set_level(to_spdlog(options.level));
  }

  void write(LogLevel level, std::string_view message) {
    if (logger_.should_log(to_spdlog(level))) {
      logger_.log(to_spdlog(level), spdlog::string_view_t(printable(message)));
    }
  }

 private:
  const std::shared_ptr<spdlog::sinks::dist_sink_mt> switch_ =
      std::make_shared<spdlog::sinks::dist_sink_mt>();
  spdlog::logger logger_{"floe", switch_};
};

Log& the_log() {
  static Log instance;
  return instance;
}

}  // namespace

Result<Done> open_log(const LogOptions& options) {
  try {
    the_log().open(options);
  } catch (const spdlog::spdlog_ex& failure) {
    return Error{std::string("log-file: ") + failure.what()};
  }
  return Done{};
}

void log(LogLevel level, std::string_view message) {
  the_log().write(level, message);
}

}  // namespace floe
