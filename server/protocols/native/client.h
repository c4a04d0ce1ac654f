// The state that the native protocol keeps for one connection.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

#include "floe/server/protocols/client_state.h"
#include "floe/storage/keyspace/batch.h"

namespace floe::resp {
class Errand;
struct CommandListResult;
}  // namespace floe::resp

namespace floe::native {

// Where a count or a range delete stands between its slices.
struct Cursor {
  KeyRange rest;
  std::uint64_t keys = 0;
};

class Watches;

class Client final : public ClientState {
 public:
  explicit Client(const Services& services);
  ~Client() override;

  MissingBytes missing_bytes(std::string_view input) const override;
  bool has_subscriptions() const override;
  std::string closing_message(CloseReason reason) const override;

  std::size_t max_frame_bytes() const;

  // The progress of the first request in the input. Null unless that request is unfinished.
  std::unique_ptr<Cursor>& cursor() { return cursor_; }

  // The checkpoint that the first request in the input waits for.
  std::optional<std::uint64_t>& checkpoint() { return checkpoint_; }

  // The script or flush that is first in the input: while it is on a side thread, and while its
  // reply waits for room.
  std::shared_ptr<resp::Errand>& errand() { return errand_; }
  std::unique_ptr<resp::CommandListResult>& unsent_result() { return unsent_result_; }

  // Whether the first request in the input may have taken effect, and so can no longer be refused.
  bool is_owed_result() const { return errand_ != nullptr || unsent_result_ != nullptr; }

  // Call only if the services include a watch hub.
  Watches& watches();

 private:
  std::unique_ptr<Cursor> cursor_;
  std::optional<std::uint64_t> checkpoint_;
  std::shared_ptr<resp::Errand> errand_;
  std::unique_ptr<resp::CommandListResult> unsent_result_;
  std::unique_ptr<Watches> watches_;  // Null until it is needed.
};

}  // namespace floe::native
