#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "floe/client/client.h"
#include "floe/client/tool/output.h"

namespace floe::cli {

inline constexpr std::string_view kProgram = "floe-cli";

enum class Mode : std::uint8_t { kOneCommand, kPipe, kPrompt };

// What the commands of one run share.
class Session {
 public:
  Session(client::Options options, Mode mode, bool json, tool::Output& output)
      : options_(std::move(options)), mode_(mode), json_(json), output_(output) {}

  // Connects on first use, so that a command's own mistakes are reported without a server. It
  // connects anew if the last command's connection has closed since; nothing is in flight then.
  client::Result<client::Client*> client();

  template <typename Command>
  client::ResultOf<Command> call(const Command& command) {
    const client::Result<client::Client*> connected = client();
    if (!connected) {
      return connected.error();
    }
    return (*connected)->call(command);
  }

  const client::Options& options() const { return options_; }
  Mode mode() const { return mode_; }
  bool json() const { return json_; }
  tool::Output& output() { return output_; }

  void finish() { finished_ = true; }
  bool finished() const { return finished_; }

 private:
  client::Options options_;
  Mode mode_;
  bool json_;
  tool::Output& output_;
  std::optional<client::Client> client_;
  bool finished_ = false;
};

}  // namespace floe::cli
