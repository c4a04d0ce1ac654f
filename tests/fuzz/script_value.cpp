// A reply that is read becomes a message of the measured size, which a strict parser accepts.
#include "floe/server/protocols/native/script_value.h"

#include <google/protobuf/io/coded_stream.h>

#include "floe/tests/fuzz/fuzz.h"
#include "floe/v1/floe.pb.h"

namespace floe::fuzz {

void test_one(std::string_view input) {
  const std::optional<native::ScriptValue> value = native::ScriptValue::read(input);
  if (!value) {
    return;
  }
  std::vector<char> bytes(value->size());
  native::WireWriter out(bytes.data());
  value->write(out);
  check(out.position() == bytes.data() + bytes.size(), "a value is as long as it was measured");

  google::protobuf::io::CodedInputStream stream(reinterpret_cast<std::uint8_t*>(bytes.data()),
                                                static_cast<int>(bytes.size()));
  stream.SetRecursionLimit(2 * native::ScriptValue::kMaxDepth);
  v1::ScriptValue message;
  check(message.ParseFromCodedStream(&stream) && message.ByteSizeLong() == bytes.size(),
        "the generated code reads it, and would write as many bytes");
}

}  // namespace floe::fuzz
