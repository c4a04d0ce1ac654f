// Keeps a digest of the password, and compares digests, so that the time a comparison takes tells
// nothing of the password's bytes or its length.
#pragma once

#include <array>
#include <string_view>

namespace floe {

class Password {
 public:
  explicit Password(std::string_view text) : digest_(digest_of(text)) {}

  bool matches(std::string_view attempt) const;

 private:
  using Digest = std::array<unsigned char, 32>;

  static Digest digest_of(std::string_view text);

  Digest digest_;
};

}  // namespace floe
