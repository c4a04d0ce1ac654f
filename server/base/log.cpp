#include "floe/server/base/log.h"

#include <pthread.h>

#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <thread>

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

  ~Log() {
    {
      const std::scoped_lock lock(mutex_);
      is_stopping_ = true;
      changed_.notify_all();
    }
    if (writer_.joinable()) {
      writer_.join();
    }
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

  void start_writer() {
    const std::scoped_lock lock(mutex_);
    if (!writer_.joinable()) {
      writer_ = std::thread([this] { run_writer(); });
      pthread_setname_np(writer_.native_handle(), "floe-logger");
    }
  }

  void write(LogLevel level, std::string_view message) {
    if (!logger_.should_log(to_spdlog(level))) {
      return;
    }
    Line line{spdlog::log_clock::now(), level, printable(message)};
    const std::scoped_lock lock(mutex_);
    if (!writer_.joinable()) {
      emit(line);
    } else if (waiting_.size() == kMostWaitingLines) {
      ++dropped_lines_;
    } else {
      waiting_.push_back(std::move(line));
      changed_.notify_all();
    }
  }

  void flush() {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return waiting_.empty(); });
  }

 private:
  static constexpr std::size_t kMostWaitingLines = 4096;

  struct Line {
    spdlog::log_clock::time_point time;
    LogLevel level;
    std::string text;
  };

  void emit(const Line& line) {
    logger_.log(line.time, {}, to_spdlog(line.level), spdlog::string_view_t(line.text));
  }

  void run_writer() {
    std::unique_lock lock(mutex_);
    while (true) {
      changed_.wait(lock, [this] { return is_stopping_ || !waiting_.empty(); });
      if (waiting_.empty()) {
        return;
      }
      const Line line = std::move(waiting_.front());
      lock.unlock();
      emit(line);
      lock.lock();
      waiting_.pop_front();
      if (dropped_lines_ > 0 && waiting_.empty()) {
        waiting_.push_back({spdlog::log_clock::now(), LogLevel::kWarning,
                            std::to_string(std::exchange(dropped_lines_, 0)) +
                                " lines were dropped while the log could not be written"});
      }
      changed_.notify_all();
    }
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Line> waiting_;  // Includes the line that is being written.
  std::size_t dropped_lines_ = 0;
  bool is_stopping_ = false;
  std::thread writer_;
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
    the_log().start_writer();
  } catch (const spdlog::spdlog_ex& failure) {
    return Error{std::string("log-file: ") + failure.what()};
  }
  return Done{};
}

void flush_log() {
  the_log().flush();
}

void log(LogLevel level, std::string_view message) {
  the_log().write(level, message);
}

}  // namespace floe
