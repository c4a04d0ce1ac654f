// Speaks the meta commands of memcached 1.6. memcached answers a pipeline of meta commands with one
// write, but a pipeline of classic `get` commands with one write each.

#include "floe/tools/bench/text_protocol.h"

namespace floe::bench {
namespace {

using Kind = Reply::Kind;

Kind read_meta_reply(Command asked, std::string_view bytes, std::size_t max_bytes, Reply& reply) {
  std::string_view line = reply.text;
  if (line.ends_with(' ')) {
    line.remove_suffix(1);
  }
  if (line.starts_with("VA ")) {
    const Kind kind = read_value(bytes, line.substr(3), max_bytes, reply);
    const bool is_sum = kind == Kind::kValue && asked == Command::kIncrement;
    return is_sum ? read_sum(reply.text, reply) : kind;
  }
  if (line == "HD") {
    return asked == Command::kDelete ? Kind::kDeleted : Kind::kStored;
  }
  if (line == "EN" || line == "NF") {
    return Kind::kMiss;
  }
  if (line == "NS") {
    return Kind::kNotStored;
  }
  const bool refused =
      line == "ERROR" || line.starts_with("CLIENT_ERROR") || line.starts_with("SERVER_ERROR");
  return refused ? Kind::kRefusal : Kind::kUnreadable;
}

class MemcachedProtocol final : public Protocol {
 public:
  void get(std::uint64_t /*id*/, std::string_view key, transport::ByteQueue& out) const override {
    TextWriter(out, key.size()).text("mg ").text(key).text(" v\r\n").commit();
  }

  void set(std::uint64_t /*id*/, std::string_view key, const Value& value, SetOptions options,
           transport::ByteQueue& out) const override {
    TextWriter writer(out, key.size() + value.size());
    writer.text("ms ").text(key).text(" ").number(value.size());
    if (options.ttl_ms != 0) {
      writer.text(" T").number((options.ttl_ms + 999) / 1'000);
    }
    if (options.condition != Condition::kAlways) {
      writer.text(options.condition == Condition::kIfAbsent ? " ME" : " MR");
    }
    writer.text(kLineEnd).text(value.head).text(value.tail).text(kLineEnd).commit();
  }

  void remove(std::uint64_t /*id*/, std::string_view key,
              transport::ByteQueue& out) const override {
    TextWriter(out, key.size()).text("md ").text(key).text(kLineEnd).commit();
  }

  void increment(std::uint64_t /*id*/, std::string_view key, std::uint32_t delta,
                 transport::ByteQueue& out) const override {
    TextWriter writer(out, key.size());
    writer.text("ma ").text(key).text(" v D").number(delta).text(kLineEnd).commit();
  }

  void decode(Command asked, std::string_view bytes, std::size_t max_bytes,
              Reply& reply) const override {
    if (read_line(bytes, reply)) {
      reply.kind = read_meta_reply(asked, bytes, max_bytes, reply);
    }
  }
};

}  // namespace

const Protocol& memcached_protocol() {
  static const MemcachedProtocol protocol;
  return protocol;
}

}  // namespace floe::bench
