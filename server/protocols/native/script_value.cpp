#include "floe/server/protocols/native/script_value.h"

#include <bit>
#include <charconv>
#include <cstdint>

#include "floe/v1/floe.pb.h"

namespace floe::native {
namespace {

using Kind = v1::ScriptValue::KindCase;

constexpr std::string_view kLineEnd = "\r\n";
constexpr std::string_view kTooDeep = "ERR the reply is nested too deeply for the native protocol";

// A scalar, or the start of an array or a map.
struct Token {
  bool is_container() const { return kind == Kind::kArray || kind == Kind::kMap; }
  bool is_varint() const {
    return kind == Kind::kNil || kind == Kind::kInteger || kind == Kind::kBoolean;
  }

  Kind kind = Kind::kNil;
  std::uint64_t number = 1;  // A scalar's bits on the wire, or how many values a container has.
  std::string_view bytes = {};
};

// After a failure it gives only nils.
class TokenReader {
 public:
  explicit TokenReader(std::string_view reply) : rest_(reply) {}

  bool has_failed() const { return has_failed_; }
  bool at_end() const { return rest_.empty(); }

  // `depth` is the number of containers around the value.
  Token next(int depth) {
    const Token token = take_token();
    if (!token.is_container() || depth < ScriptValue::kMaxDepth) {
      return token;
    }
    for (std::uint64_t left = token.number; left > 0 && !has_failed_; --left) {
      const Token inner = take_token();
      left += inner.is_container() ? inner.number : 0;
    }
    return {.kind = Kind::kError, .bytes = kTooDeep};
  }

 private:
  Token take_token() {
    const std::string_view line = take_bytes(rest_.find(kLineEnd));
    if (line.empty()) {
      return fail();
    }
    const std::string_view text = line.substr(1);
    switch (line.front()) {
      case '_':
        return {};
      case ':':
        return {Kind::kInteger, zigzag(parse<std::int64_t>(text))};
      case ',':
        return {Kind::kReal, std::bit_cast<std::uint64_t>(parse<double>(text))};
      case '#':
        return {Kind::kBoolean, text == "t" ? 1U : 0U};
      case '+':
        return {.kind = Kind::kStatus, .bytes = text};
      case '-':
        return {.kind = Kind::kError, .bytes = text};
      case '(':
        return {.kind = Kind::kData, .bytes = text};
      case '$':
        return {.kind = Kind::kData, .bytes = take_bytes(parse<std::size_t>(text))};
      case '=':
        return without_format(take_bytes(parse<std::size_t>(text)));
      case '*':
      case '~':
        return {Kind::kArray, parse<std::uint32_t>(text)};
      case '%':
        return {Kind::kMap, std::uint64_t{2} * parse<std::uint32_t>(text)};
      default:
        return fail();
    }
  }

  // Takes the line end that follows them too.
  std::string_view take_bytes(std::size_t size) {
    if (size > rest_.size() || !rest_.substr(size).starts_with(kLineEnd)) {
      fail();
      return {};
    }
    const std::string_view bytes = rest_.substr(0, size);
    rest_.remove_prefix(size + kLineEnd.size());
    return bytes;
  }

  Token without_format(std::string_view verbatim) {
    constexpr std::size_t kFormatBytes = std::string_view("txt:").size();
    return verbatim.size() < kFormatBytes
               ? fail()
               : Token{.kind = Kind::kData, .bytes = verbatim.substr(kFormatBytes)};
  }

  template <typename Number>
  Number parse(std::string_view digits) {
    Number number = 0;
    const auto [stop, failure] = std::from_chars(digits.begin(), digits.end(), number);
    if (failure != std::errc() || stop != digits.end()) {
      fail();
    }
    return number;
  }

  static std::uint64_t zigzag(std::int64_t number) {
    const std::uint64_t doubled = static_cast<std::uint64_t>(number) << 1U;
    return number < 0 ? ~doubled : doubled;
  }

  Token fail() {
    has_failed_ = true;
    rest_ = {};
    return {};
  }

  std::string_view rest_;
  bool has_failed_ = false;
};

std::size_t scalar_size(const Token& token) {
  if (token.is_varint()) {
    return WireWriter::varint_field_size(token.number);
  }
  return token.kind == Kind::kReal ? WireWriter::kFixed64FieldSize
                                   : WireWriter::bytes_field_size(token.bytes.size());
}

// Returns the size of the next value's message, and appends the sizes of the containers in it.
std::size_t measure_value(TokenReader& reader, int depth, std::vector<std::size_t>& sizes) {
  const Token token = reader.next(depth);
  if (!token.is_container()) {
    return scalar_size(token);
  }
  const std::size_t place = sizes.size();
  sizes.push_back(0);
  std::size_t size = 0;
  for (std::uint64_t i = 0; i < token.number && !reader.has_failed(); ++i) {
    size += WireWriter::bytes_field_size(measure_value(reader, depth + 1, sizes));
  }
  sizes[place] = size;
  return WireWriter::bytes_field_size(size);
}

class ValueWriter {
 public:
  ValueWriter(std::string_view reply, const std::vector<std::size_t>& sizes, WireWriter& out)
      : reader_(reply), next_size_(sizes.begin()), out_(out) {}

  void write_all() { write(reader_.next(0), 0); }

 private:
  void write(const Token& token, int depth) {
    if (token.is_container()) {
      write_container(token, depth);
    } else if (token.is_varint()) {
      out_.varint_field(token.kind, token.number);
    } else if (token.kind == Kind::kReal) {
      out_.fixed64_field(token.kind, token.number);
    } else {
      out_.bytes_field(token.kind, token.bytes);
    }
  }

  // A map's keys and values alternate, which protobuf allows for repeated fields.
  void write_container(const Token& token, int depth) {
    static_assert(int{v1::ScriptArray::kElementsFieldNumber} == v1::ScriptMap::kKeysFieldNumber);
    out_.begin_bytes_field(token.kind, *next_size_++);
    for (std::uint64_t i = 0; i < token.number; ++i) {
      const Token inner = reader_.next(depth + 1);
      const bool is_map_value = token.kind == Kind::kMap && i % 2 == 1;
      out_.begin_bytes_field(
          is_map_value ? v1::ScriptMap::kValuesFieldNumber : v1::ScriptMap::kKeysFieldNumber,
          inner.is_container() ? WireWriter::bytes_field_size(*next_size_) : scalar_size(inner));
      write(inner, depth + 1);
    }
  }

  TokenReader reader_;
  std::vector<std::size_t>::const_iterator next_size_;
  WireWriter& out_;
};

}  // namespace

std::optional<ScriptValue> ScriptValue::read(std::string_view reply) {
  ScriptValue value(reply);
  TokenReader reader(reply);
  value.size_ = measure_value(reader, 0, value.container_sizes_);
  if (reader.has_failed() || !reader.at_end()) {
    return std::nullopt;
  }
  return value;
}

void ScriptValue::write(WireWriter& out) const {
  ValueWriter(reply_, container_sizes_, out).write_all();
}

}  // namespace floe::native
