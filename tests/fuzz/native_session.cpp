// Whatever a client sends, each frame gets one well-formed answer, in order, and the answers do not
// depend on how the bytes were cut up.
#include "floe/proto/framing.h"
#include "floe/server/protocols/native/native_protocol.h"
#include "floe/tests/fuzz/conversation.h"
#include "floe/tests/fuzz/fuzz.h"
#include "floe/v1/floe.pb.h"

namespace floe::fuzz {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

constexpr std::size_t kNoLimit = std::size_t{1} << 40U;

// Versions start from the wall clock, and statistics hold times.
void erase_what_varies(Message& message) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    if (field->type() == FieldDescriptor::TYPE_FIXED64 || field->name() == "stats") {
      reflection.ClearField(&message, field);
    } else if (field->message_type() != nullptr && field->is_repeated()) {
      for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
        erase_what_varies(*reflection.MutableRepeatedMessage(&message, field, i));
      }
    } else if (field->message_type() != nullptr) {
      erase_what_varies(*reflection.MutableMessage(&message, field));
    }
  }
}

// Parses and removes the first frame, which must be whole.
bool take_message(std::string_view& stream, Message& message) {
  const Frame frame = read_frame(stream, kNoLimit);
  check(frame.state == Frame::State::kComplete, "answers are whole frames, one for each request");
  stream.remove_prefix(frame.size);
  return message.ParseFromArray(frame.payload.data(), static_cast<int>(frame.payload.size()));
}

// Checks the answers to `input`, and returns what must be the same in every run.
std::string converse(std::string_view input, const std::vector<std::string_view>& pieces) {
  Conversation conversation(
      [](const Services& services) { return native::make_protocol(services); });
  for (const std::string_view piece : pieces) {
    conversation.receive(piece);
  }

  std::string_view replies = conversation.replies();
  std::string transcript;
  v1::Request request;
  v1::Response response;
  while (read_frame(input, kNoLimit).state == Frame::State::kComplete) {
    const bool is_request = take_message(input, request);
    check(take_message(replies, response), "an answer is a Response");
    check(!is_request || response.id() == request.id() || response.has_error(),
          "an answer has its request's id");
    if (response.has_error()) {
      check_message(response.error().message());
    } else {
      check(is_request && static_cast<int>(response.result_case()) == request.command_case(),
            "an answer is of its request's kind");
    }
    erase_what_varies(response);
    transcript += response.SerializeAsString();
  }
  if (conversation.is_closed()) {
    check(take_message(replies, response) && response.has_error(),
          "a client is told why it is cut");
  }
  check(replies.empty(), "nothing is answered before it has arrived");
  return transcript;
}

}  // namespace

void test_one(std::string_view input) {
  check(converse(input, {input}) == converse(input, pieces_of(input)),
        "answers do not depend on how the bytes arrive");
}

}  // namespace floe::fuzz
