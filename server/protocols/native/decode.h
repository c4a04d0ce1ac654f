// Decodes a frame's payload into a Call.
//
// Get and set are read straight from the wire. The generated parser would allocate for each key,
// and would copy each value once more than is needed. Everything else goes through that parser.
#pragma once

#include <string>
#include <string_view>

#include "floe/server/protocols/native/call.h"

namespace floe::native {

// Fills a default-constructed `call`. Sets its refusal if the payload is not a known request.
void decode(std::string_view payload, google::protobuf::Arena& arena, Call& call);

// The two decoders behind decode(), which must agree. The first returns false for any payload that
// it is not sure of.
bool try_decode_directly(std::string_view payload, Call& call);
void decode_with_generated_code(std::string_view payload, google::protobuf::Arena& arena,
                                Call& call);

SetArguments arguments_of(const v1::SetRequest& request);

// Empty if the operation has no command.
std::string_view key_of(const v1::Operation& operation);

const v1::Error* make_refusal(google::protobuf::Arena& arena, v1::ErrorCode code,
                              std::string message);

}  // namespace floe::native
