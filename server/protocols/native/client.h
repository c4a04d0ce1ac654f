#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

#include "floe/server/protocols/native/settings.h"
#include "floe/server/runtime/handoff/protocol_state.h"
#include "floe/storage/keyspace/batch.h"

namespace floe::replication {
class Conversation;
}

namespace floe::native {

// Where a count or a range delete stands between its slices.
struct Cursor {
  KeyRange rest;
  std::uint64_t keys = 0;
};

class Watches;

class Client final : public ProtocolState {
 public:
  explicit Client(const Settings& settings);
  ~Client() override;

  std::size_t missing_bytes(std::string_view input) const override;
  std::size_t least_missing_bytes(std::string_view input) const override;
  bool is_authenticated() const override { return is_authenticated_; }
  bool has_subscriptions() const override;
  std::string closing_message(CloseReason reason) const override;

  std::size_t max_frame_bytes() const;

  void authenticate() { is_authenticated_ = true; }

  // Returns how many there have been.
  int count_wrong_password() { return ++wrong_passwords_; }

  // Belongs to the first request in the input. Null unless that one is unfinished.
  std::unique_ptr<Cursor>& cursor() { return cursor_; }

  // The checkpoint that the first request in the input waits for.
  std::optional<std::uint64_t>& checkpoint() { return checkpoint_; }

  // Null until it is needed.
  std::unique_ptr<replication::Conversation>& conversation() { return conversation_; }

  // Only if the settings have a hub.
  Watches& watches();

 private:
  const Settings& settings_;
  bool is_authenticated_;
  int wrong_passwords_ = 0;
  std::unique_ptr<Cursor> cursor_;
  std::optional<std::uint64_t> checkpoint_;
  std::unique_ptr<replication::Conversation> conversation_;
  std::unique_ptr<Watches> watches_;  // Null until it is needed.
};

}  // namespace floe::native
