#include "floe/server/protocols/native/native_protocol.h"

#include <array>
#include <vector>

#include <fmt/core.h>

#include "floe/proto/framing.h"
#include "floe/server/protocols/native/command_table.h"
#include "floe/server/protocols/native/commands.h"
#include "floe/server/protocols/native/decode.h"
#include "floe/server/protocols/native/key_commands.h"
#include "floe/server/protocols/request_loop.h"
#include "floe/server/protocols/resp/atomic/desk.h"
#include "floe/server/services/telemetry/telemetry.h"

namespace floe::native {
namespace {

// Enough for a group's messages, so that the arena itself does not allocate.
constexpr std::size_t kArenaBytes = std::size_t{64} * 1024;

class NativeRunner {
 public:
  using State = Client;

  struct Request {
    Call call;
    const Command* command = nullptr;
    std::size_t bytes = 0;  // 0 if the framing is broken, which ends the connection.
    std::size_t key_number = 0;
  };

  explicit NativeRunner(const Services& services)
      : services_(services),
        engine_(services.options.script_max_memory_bytes),
        desk_(services.redis == nullptr ? nullptr
                                        : std::make_unique<resp::Desk>(*services.redis, engine_)) {}

  Parsed parse(std::string_view input, const Client& client, RequestGroup& group, Request& request);

  // A replicate request is not held, so that replicas can follow during a pause.
  static bool is_held_by_pause(const Request& request) {
    return request.command->runs == Command::Runs::kOnceLoaded &&
           request.call.command != v1::Request::kReplicate;
  }

  std::size_t command_index(const Request& request) const {
    return static_cast<std::size_t>(request.command - table_.all().data());
  }

  static void begin_slice(const Job& /*job*/, Batch& /*batch*/) {}
  Step run(const Request& request, Job& job, RequestGroup& group, Batch& batch);

  static bool end_request(const Request& request, Job& job) {
    job.is_last_output = job.is_last_output || request.bytes == 0;
    return false;
  }

  static void end_slice(const Request& /*last*/, const Job& /*job*/, Batch& /*batch*/) {}
  void end_group() { arena_.Reset(); }

 private:
  const v1::Error* framing_refusal(const Frame& frame, const Client& client);

  const Services& services_;
  const CommandTable& table_ = command_table();
  std::vector<const Record*> scratch_;
  scripting::Engine engine_;
  const std::unique_ptr<resp::Desk> desk_;
  alignas(std::max_align_t) std::array<char, kArenaBytes> arena_block_{};
  google::protobuf::Arena arena_{arena_block_.data(), arena_block_.size()};
};

inline Parsed NativeRunner::parse(std::string_view input, const Client& client, RequestGroup& group,
                                  Request& request) {
  const Frame frame = read_frame(input, client.max_frame_bytes());
  if (frame.state == Frame::State::kIncomplete) {
    return Parsed::kIncomplete;
  }
  if (frame.state == Frame::State::kComplete) [[likely]] {
    decode(frame.payload, arena_, request.call);
    request.bytes = frame.size;
  } else {
    request.call.refusal = framing_refusal(frame, client);
  }

  request.command = &table_.find(request.call.command);
  if (request.command->kind == Command::Kind::kOneKey) [[likely]] {
    const bool may_look = client.is_authenticated() && request.call.key.size() <= kMaxKeyBytes;
    request.key_number = may_look ? group.add_key(request.call.key) : 0;
  } else if (request.command->kind == Command::Kind::kHeavy) {
    group.add_load(kHeavyLoad);
    return Parsed::kLastOfSlice;
  }
  return request.bytes == 0 ? Parsed::kLastOfSlice : Parsed::kRequest;
}

inline Step NativeRunner::run(const Request& request, Job& job, RequestGroup& group, Batch& batch) {
  if (!job.try_reserve_output(Reply::kShortBytes)) {
    return Step::kNoRoom;
  }
  const Call& call = request.call;
  auto& client = static_cast<Client&>(*job.protocol_state);
  Reply reply(job, arena_, call.id);

  if (!client.is_authenticated() && call.command != v1::Request::kAuth && call.refusal == nullptr) {
    // A health check has no password. This reply reveals no more than /readyz tells anyone.
    if (call.command == v1::Request::kPing) {
      if (const std::optional<Step> refused = refuse_if_unwell(reply, batch, services_)) {
        return *refused;
      }
    }
    return reply.refuse(v1::ERROR_CODE_UNAUTHENTICATED, "the server needs a password");
  }
  if (call.key.size() > kMaxKeyBytes) {
    return reply.refuse(v1::ERROR_CODE_KEY_TOO_LARGE, long_key_text(call.key));
  }
  if (batch.mode() == Mode::kLoading && request.command->runs == Command::Runs::kOnceLoaded &&
      !client.is_owed_result()) [[unlikely]] {
    client.cursor().reset();
    client.checkpoint().reset();
    return refuse_while_loading(reply);
  }

  const bool has_hint = request.command->kind == Command::Kind::kOneKey;
  Context context{.call = call,
                  .hint = has_hint ? group.hint(request.key_number) : Hint{},
                  .batch = batch,
                  .reply = reply,
                  .job = job,
                  .client = client,
                  .services = services_,
                  .counters = group.counters(),
                  .scratch = scratch_,
                  .desk = desk_.get()};
  return request.command->run(context);
}

const v1::Error* NativeRunner::framing_refusal(const Frame& frame, const Client& client) {
  if (frame.state == Frame::State::kMalformed) {
    return make_refusal(arena_, v1::ERROR_CODE_MALFORMED_FRAME,
                        "the frame's length is not a varint");
  }
  return make_refusal(
      arena_, v1::ERROR_CODE_FRAME_TOO_LARGE,
      fmt::format("the frame has {} bytes, and the limit is {} {}", frame.claimed_bytes,
                  client.max_frame_bytes(),
                  client.is_authenticated() ? "(it follows the server's max-value-size)"
                                            : "until the password is given"));
}

}  // namespace

std::unique_ptr<Protocol> make_protocol(const Services& services) {
  std::vector<std::string_view> names;
  for (const Command& command : command_table().all()) {
    names.push_back(command.name);
  }
  return std::make_unique<RequestProtocol<NativeRunner, Services>>(
      std::make_shared<Services>(services), services.telemetry.add_commands("native", names));
}

}  // namespace floe::native
