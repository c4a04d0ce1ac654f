// The command lines of the checkers: pairs of words, as in `--seeds 100`.
#pragma once

#include <charconv>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <string>
#include <string_view>

namespace floe::testing {

class Flags {
 public:
  // Takes the flags that `usage` mentions. On any mistake, prints it and exits with status 2.
  Flags(int argc, char** argv, std::string_view usage) : usage_(usage) {
    for (int i = 1; i < argc; i += 2) {
      const std::string name = argv[i];
      if (i + 1 == argc || !name.starts_with("--") || usage.find(name + " ") == usage.npos) {
        exit_with_usage();
      }
      values_[name] = argv[i + 1];
    }
  }

  std::string text(const std::string& name, const std::string& otherwise) const {
    return values_.contains(name) ? values_.at(name) : otherwise;
  }

  std::uint64_t number(const std::string& name, std::uint64_t otherwise) const {
    const std::string digits = text(name, std::to_string(otherwise));
    const char* const end = digits.data() + digits.size();
    const auto [stop, error] = std::from_chars(digits.data(), end, otherwise);
    if (error != std::errc() || stop != end) {
      exit_with_usage();
    }
    return otherwise;
  }

  [[noreturn]] void exit_with_usage() const {
    std::fwrite(usage_.data(), 1, usage_.size(), stderr);
    std::exit(2);
  }

 private:
  std::string_view usage_;
  std::map<std::string, std::string> values_;
};

}  // namespace floe::testing
