// A Client that reconnects when its connection is lost. With Options::sentinel it also follows a
// failover.
//
// It sends a command again only if that is safe: the command only reads, it was never sent, or the
// server refused it for a reason that a failover may end. A write whose connection was lost fails,
// and may or may not have taken effect. One thread at a time may use it.
#pragma once

#include <optional>
#include <type_traits>

#include "floe/client/client.h"

namespace floe::client {

class ReconnectingClient {
 public:
  // Each command is retried for up to `patience`. With zero, each is tried once.
  ReconnectingClient(Options options, Duration patience)
      : options_(std::move(options)), patience_(patience) {}

  // A Wait fails if a connection that made writes has been lost since the last Wait, because the
  // server that would answer may never have had those writes. A Select that succeeds changes
  // options().database, and so holds for later connections too.
  template <typename Command>
  ResultOf<Command> call(const Command& command) {
    std::optional<ResultOf<Command>> result;
    const Result<Done> done = run(effect_of(command), [&](Client& client) -> Result<Done> {
      result.emplace(client.call(command));
      return *result ? Result<Done>(Done{}) : result->error();
    });
    if constexpr (std::is_same_v<Command, Select>) {
      options_.database = done ? command.database : options_.database;
    }
    return done ? std::move(*result) : done.error();
  }

  // The open connection, or a new one, for pipelines and watches. Nothing sent on it is repeated,
  // not even a Select.
  Result<Client*> connection();

  const Options& options() const { return options_; }

 private:
  enum class Effect : std::uint8_t { kReads, kWrites, kWritesInSteps, kWaits };

  template <typename Command, typename... Those>
  static constexpr bool kIsOneOf = (std::is_same_v<Command, Those> || ...);

  static Effect effect_of(const Eval& command) {
    return command.read_only ? Effect::kReads : Effect::kWrites;
  }

  template <typename Command>
  static constexpr Effect effect_of(const Command& /*command*/) {
    if (kIsOneOf<Command, Ping, Get, Exists, MultiGet, Ttl, Scan, Count, Stats, Snapshot, Select>) {
      return Effect::kReads;
    }
    if (kIsOneOf<Command, DeleteRange>) {
      return Effect::kWritesInSteps;
    }
    return kIsOneOf<Command, Wait> ? Effect::kWaits : Effect::kWrites;
  }

  Result<Done> run(Effect effect, FunctionRef<Result<Done>(Client&)> attempt);
  Result<Done> connect();
  void disconnect();

  Options options_;
  Duration patience_;
  std::optional<Client> client_;
  bool has_written_ = false;  // On this connection, since the last Wait.
  bool has_lost_writer_ = false;
};

}  // namespace floe::client
