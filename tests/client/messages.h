#pragma once

#include <array>
#include <string>

#include <google/protobuf/text_format.h>

#include "floe/common/check.h"
#include "floe/proto/framing.h"
#include "floe/v1/floe.pb.h"

namespace floe::client {

template <typename Message>
Message from_text(const std::string& text) {
  Message message;
  check(google::protobuf::TextFormat::ParseFromString(text, &message), "a test's message parses");
  return message;
}

inline std::string framed(const google::protobuf::Message& message) {
  std::array<char, kMaxLengthPrefixBytes> prefix{};
  const std::size_t size = write_length_prefix(message.ByteSizeLong(), prefix.data());
  return std::string(prefix.data(), size) + message.SerializeAsString();
}

inline std::string response_frame(const std::string& text) {
  return framed(from_text<v1::Response>(text));
}

}  // namespace floe::client
