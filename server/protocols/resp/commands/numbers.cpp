// Commands that treat a value as a number.
#include <array>
#include <cctype>
#include <cerrno>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <limits>

#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

// Enough for the largest long double, written out in full.
constexpr std::size_t kMaxFloatBytes = std::size_t{5} * 1024;

void increment(KeyCall& call, std::int64_t delta) {
  call.label(Verb::kIncrement);
  const IncrementResult result = call.keys.increment(call.key(), delta, std::nullopt, call.hint);
  if (call.note(result.status) == Status::kOk) {
    call.reply.integer(result.value);
  }
}

std::optional<long double> parse_float(std::string_view word) {
  if (word.empty() || word.size() >= kMaxFloatBytes ||
      std::isspace(static_cast<unsigned char>(word[0])) != 0) {
    return std::nullopt;
  }
  const std::string text(word);
  char* end = nullptr;
  errno = 0;
  const long double number = std::strtold(text.c_str(), &end);
  const bool is_out_of_range = errno == ERANGE && (std::isinf(number) || number == 0);
  if (end != text.c_str() + text.size() || is_out_of_range || std::isnan(number)) {
    return std::nullopt;
  }
  return number;
}

// With up to 17 decimals, and no exponent.
std::string format_float(long double number) {
  std::array<char, kMaxFloatBytes> digits{};
  std::snprintf(digits.data(), digits.size(), "%.17Lf", number);
  std::string_view text = digits.data();
  text = text.substr(0, text.find_last_not_of('0') + 1);
  text.remove_suffix(text.ends_with('.') ? 1 : 0);
  return std::string(text == "-0" ? "0" : text);
}

}  // namespace

void run_incr(KeyCall& call) {
  increment(call, 1);
}

void run_decr(KeyCall& call) {
  increment(call, -1);
}

void run_incrby(KeyCall& call) {
  if (const auto delta = read_integer(call.arguments[2], call.reply)) {
    increment(call, *delta);
  }
}

void run_decrby(KeyCall& call) {
  const auto delta = read_integer(call.arguments[2], call.reply);
  if (delta == std::numeric_limits<std::int64_t>::min()) {
    call.reply.error("ERR decrement would overflow");
  } else if (delta) {
    increment(call, -*delta);
  }
}

void run_incrbyfloat(KeyCall& call) {
  const std::optional<long double> delta = parse_float(call.arguments[2]);
  std::string sum;
  call.update(Verb::kIncrementFloat, [&](const Record* record) {
    const std::optional<long double> value =
        record && record->is_large() ? std::nullopt : parse_float(record ? record->value() : "0");
    if (!value || !delta) {
      call.reply.error("ERR value is not a valid float");
      return Change::none(Status::kOk);
    }
    if (!std::isfinite(*value + *delta)) {
      call.reply.error("ERR increment would produce NaN or Infinity");
      return Change::none(Status::kOk);
    }
    sum = format_float(*value + *delta);
    call.reply.bulk(sum);
    return Change::store(sum, record ? record->deadline() : std::nullopt);
  });
}

}  // namespace floe::resp
