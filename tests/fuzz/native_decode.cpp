// The direct decoder of requests agrees with protobuf's generated one, on any bytes.
#include <tuple>

#include "floe/server/protocols/native/decode.h"
#include "floe/tests/fuzz/fuzz.h"

namespace floe::fuzz {
namespace {

using native::Call;

// A later field of a oneof leaves an earlier one's number behind, where it means nothing.
auto meaning_of(const Call& call) {
  using Expiry = native::SetArguments::Expiry;
  const native::SetArguments& set = call.set;
  const bool has_time = set.expiry == Expiry::kAfter || set.expiry == Expiry::kAt;
  const bool has_version = set.condition == SetOptions::Condition::kIfVersion;
  return std::tuple(call.id, call.command, call.key, set.value, set.expiry, set.condition,
                    has_time ? set.time_ms : 0, has_version ? set.version : 0);
}

}  // namespace

void test_one(std::string_view input) {
  google::protobuf::Arena arena;
  Call call;
  native::decode(input, arena, call);
  if (call.refusal != nullptr) {
    check_message(call.refusal->message());
    return;
  }

  v1::Request request;
  check(request.ParseFromArray(input.data(), static_cast<int>(input.size())),
        "only what protobuf parses is accepted");
  const std::string canonical = request.SerializeAsString();
  Call expected;
  native::decode_with_generated_code(canonical, arena, expected);
  check(expected.refusal == nullptr && meaning_of(call) == meaning_of(expected),
        "a request means what protobuf says that it does");
}

}  // namespace floe::fuzz
