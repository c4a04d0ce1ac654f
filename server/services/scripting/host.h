// What a running script needs from the server.
#pragma once

#include <optional>
#include <span>
#include <string_view>

namespace floe::scripting {

class Host {
 public:
  virtual ~Host() = default;

  // Runs a Redis command, and returns its reply in RESP2 or RESP3, valid until the next call.
  // Nothing stops the script at once.
  virtual std::optional<std::string_view> call(std::span<const std::string_view> words,
                                               bool wants_resp3) = 0;

  // Asked many times a millisecond, whatever the script does. True stops it.
  virtual bool must_stop() = 0;

  // For redis.log(). The levels are Redis's, from 0 for debug to 3 for warning.
  virtual void log(int level, std::string_view text) = 0;
};

}  // namespace floe::scripting
