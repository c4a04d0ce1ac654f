// Speaks the Redis protocol, version 2.

#include "floe/tools/bench/text_protocol.h"

namespace floe::bench {
namespace {

using Kind = Reply::Kind;

void write_bulk(TextWriter& writer, std::string_view bytes) {
  writer.text("$").number(bytes.size()).text(kLineEnd).text(bytes).text(kLineEnd);
}

void write_bulk(TextWriter& writer, std::uint64_t number) {
  std::array<char, kMaxNumberBytes> digits{};
  const char* const end = std::to_chars(digits.data(), digits.data() + digits.size(), number).ptr;
  write_bulk(writer, {digits.data(), static_cast<std::size_t>(end - digits.data())});
}

void write_command(std::string_view opening, std::string_view argument, transport::ByteQueue& out) {
  TextWriter writer(out, argument.size());
  write_bulk(writer.text(opening), argument);
  writer.commit();
}

Kind read_status(Command asked, std::string_view status) {
  if (status != "OK") {
    return Kind::kOther;
  }
  if (asked == Command::kSelect) {
    return Kind::kSelected;
  }
  return asked == Command::kAuthenticate ? Kind::kAuthenticated : Kind::kStored;
}

Kind read_integer(Command asked, std::string_view digits, Reply& reply) {
  if (asked != Command::kDelete) {
    return read_sum(digits, reply);
  }
  if (digits == "1") {
    return Kind::kDeleted;
  }
  return digits == "0" ? Kind::kMiss : Kind::kOther;
}

Kind read_resp_reply(Command asked, std::string_view bytes, std::size_t max_bytes, Reply& reply) {
  reply.text.remove_prefix(1);
  switch (bytes.front()) {
    case '$':
      if (reply.text == "-1") {
        return asked == Command::kSet ? Kind::kNotStored : Kind::kMiss;
      }
      return read_value(bytes, reply.text, max_bytes, reply);
    case '+':
      return read_status(asked, reply.text);
    case ':':
      return read_integer(asked, reply.text, reply);
    case '-':
      return Kind::kRefusal;
    default:
      return Kind::kUnreadable;
  }
}

class RespProtocol final : public Protocol {
 public:
  void authenticate(std::uint64_t /*id*/, std::string_view password,
                    transport::ByteQueue& out) const override {
    write_command("*2\r\n$4\r\nAUTH\r\n", password, out);
  }

  void select(std::uint64_t /*id*/, std::uint32_t database,
              transport::ByteQueue& out) const override {
    write_command("*2\r\n$6\r\nSELECT\r\n", std::to_string(database), out);
  }

  void get(std::uint64_t /*id*/, std::string_view key, transport::ByteQueue& out) const override {
    write_command("*2\r\n$3\r\nGET\r\n", key, out);
  }

  void set(std::uint64_t /*id*/, std::string_view key, const Value& value, SetOptions options,
           transport::ByteQueue& out) const override {
    const bool expires = options.ttl_ms != 0;
    const bool conditional = options.condition != Condition::kAlways;
    TextWriter writer(out, key.size() + value.size());
    writer.text("*").number(3U + (expires ? 2U : 0U) + (conditional ? 1U : 0U));
    write_bulk(writer.text("\r\n$3\r\nSET\r\n"), key);
    writer.text("$").number(value.size()).text(kLineEnd);
    writer.text(value.head).text(value.tail).text(kLineEnd);
    if (expires) {
      write_bulk(writer.text("$2\r\nPX\r\n"), options.ttl_ms);
    }
    if (conditional) {
      write_bulk(writer, options.condition == Condition::kIfAbsent ? "NX" : "XX");
    }
    writer.commit();
  }

  void remove(std::uint64_t /*id*/, std::string_view key,
              transport::ByteQueue& out) const override {
    write_command("*2\r\n$3\r\nDEL\r\n", key, out);
  }

  void increment(std::uint64_t /*id*/, std::string_view key, std::uint32_t delta,
                 transport::ByteQueue& out) const override {
    TextWriter writer(out, key.size());
    write_bulk(writer.text("*3\r\n$6\r\nINCRBY\r\n"), key);
    write_bulk(writer, delta);
    writer.commit();
  }

  void decode(Command asked, std::string_view bytes, std::size_t max_bytes,
              Reply& reply) const override {
    if (read_line(bytes, reply)) {
      reply.kind = read_resp_reply(asked, bytes, max_bytes, reply);
    }
  }
};

}  // namespace

const Protocol& resp_protocol() {
  static const RespProtocol protocol;
  return protocol;
}

}  // namespace floe::bench
