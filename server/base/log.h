// The process's log. Until it is opened, warnings and errors go to standard error as text.
// From then on a thread of its own writes it, so that a stalled disk or pipe holds nobody up. Up to
// 4096 lines wait for that thread, and later ones are counted and dropped.
#pragma once

#include <string>
#include <string_view>

#include "floe/common/result.h"

namespace floe {

enum class LogLevel { kDebug, kInfo, kWarning, kError };
enum class LogFormat { kText, kJson };

struct LogOptions {
  std::string file;  // Empty for standard error.
  LogLevel level = LogLevel::kInfo;
  LogFormat format = LogFormat::kText;
};

// Call it again to follow a file that was rotated. After a failure the old destination stays in
// use.
Result<Done> open_log(const LogOptions& options);

// Waits until the lines so far are written.
void flush_log();

// Writes one line, whatever bytes the message holds. Any thread may call it.
void log(LogLevel level, std::string_view message);

}  // namespace floe
