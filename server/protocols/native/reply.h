// Writes the response to one native request straight into the connection's output.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "floe/server/protocols/native/script_value.h"
#include "floe/server/protocols/native/wire.h"
#include "floe/server/protocols/step.h"
#include "floe/server/runtime/handoff/job.h"
#include "floe/storage/keyspace/batch.h"
#include "floe/v1/floe.pb.h"

namespace floe::native {

class Reply {
 public:
  // Room for this much is made before any command runs, so a write can always be answered.
  static constexpr std::size_t kShortBytes = 256;

  Reply(Job& job, google::protobuf::Arena& arena, std::uint64_t id)
      : job_(job), arena_(arena), id_(id) {}

  // Any response: fill message(), then send().
  v1::Response& message();
  Step send();

  Step refuse(v1::ErrorCode code, std::string_view text);

  // These bypass the generated code, for speed and to copy a value only once. They write the same
  // bytes as it would.
  Step send_get(const Record* record);
  Step send_multi_get(std::span<const Record* const> records);
  Step send_set(bool applied, Version version);
  Step send_eval(const ScriptValue& value, Version version);
  Step send_scan(std::span<const Record* const> records, bool keys_only,
                 const v1::Range* remaining);

 private:
  // Writes a response whose result is `field`, with the `size` bytes that `write` gives.
  template <typename Write>
  Step send_directly(int field, std::size_t size, const Write& write);

  Job& job_;
  google::protobuf::Arena& arena_;
  const std::uint64_t id_;
  v1::Response* message_ = nullptr;
};

std::string framed(const v1::Response& response);

// A framed error that answers no request.
std::string framed_error(v1::ErrorCode code, std::string_view text);

}  // namespace floe::native
