// Defines the tools' exit codes, and the result that a command returns.
#pragma once

#include <cstdint>
#include <string>
#include <utility>

#include "floe/client/error.h"

namespace floe::tool {

enum class ExitCode : std::uint8_t {
  kDone = 0,
  kNegative = 1,  // No such key, a failed condition, or errors in a load test.
  kUsage = 2,     // Wrong usage or input, or output that could not be written.
  kServer = 3,    // No connection, or the server refused.
  kInterrupted = 130,
};

// How a command ended, and what to say about it on standard error.
struct Outcome {
  Outcome() = default;
  Outcome(ExitCode exit_code, std::string text) : code(exit_code), message(std::move(text)) {}
  Outcome(const Error& error) : Outcome(ExitCode::kUsage, error.message) {}
  Outcome(const client::Error& error)
      : Outcome(error.code == client::ErrorCode::kBadOptions ? ExitCode::kUsage : ExitCode::kServer,
                error.message) {}

  bool ok() const { return code == ExitCode::kDone; }

  ExitCode code = ExitCode::kDone;
  std::string message;
};

}  // namespace floe::tool
