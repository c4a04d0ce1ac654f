// Holds the connection and the output that all commands of one floe-cli process share.
#pragma once

#include <cstdint>

#include "floe/client/reconnecting_client.h"
#include "floe/common/printable.h"
#include "floe/tools/shared/output.h"
#include "floe/transport/socket.h"

namespace floe::cli {

inline constexpr std::string_view kProgram = "floe-cli";

enum class Mode : std::uint8_t { kOneCommand, kPipe, kPrompt };

class Session {
 public:
  Session(const client::Options& options, bool is_database_chosen, Mode mode, bool json,
          tool::Output& output)
      : client_(options, reconnect_timeout_for(options)),
        is_database_chosen_(is_database_chosen),
        mode_(mode),
        json_(json),
        output_(output) {}

  // Connects on first use, so that a usage error is reported even without a server. If the last
  // command's connection has closed, it reconnects, which is safe because no request is in flight.
  client::Result<client::Client*> client() { return client_.connection(); }

  template <typename Command>
  client::ResultOf<Command> call(const Command& command) {
    return client_.call(command);
  }

  const client::Options& options() const { return client_.options(); }

  // The choice holds for later connections too.
  client::Result<Done> select(std::uint32_t database) {
    client::Result<Done> selected = call(client::Select{database});
    is_database_chosen_ = is_database_chosen_ || selected.ok();
    return selected;
  }

  // Returns nothing if the user has named no database. Commands on keys then work on database 0.
  std::optional<std::uint32_t> chosen_database() const {
    return is_database_chosen_ ? std::optional(options().database) : std::nullopt;
  }

  // Returns the name to show users: the server's address, or the name by which Sentinel knows it.
  std::string server_name() const {
    return options().sentinel ? printable(options().sentinel->name)
                              : transport::format_address(options().host, options().port);
  }

  Mode mode() const { return mode_; }
  bool json() const { return json_; }
  tool::Output& output() { return output_; }

  void finish() { finished_ = true; }
  bool finished() const { return finished_; }

 private:
  // Waiting for an unreachable server is useful only with Sentinel, which may promote another.
  static client::Duration reconnect_timeout_for(const client::Options& options) {
    if (!options.sentinel) {
      return {};
    }
    return options.request_timeout.count() > 0 ? options.request_timeout : client::Duration::max();
  }

  client::ReconnectingClient client_;
  bool is_database_chosen_;
  Mode mode_;
  bool json_;
  tool::Output& output_;
  bool finished_ = false;
};

}  // namespace floe::cli
