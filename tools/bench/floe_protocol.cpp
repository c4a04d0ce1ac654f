// Speaks floe.v1 without protobuf's message objects, whose allocations would cost more than a fast
// server's whole answer. Field numbers come from the generated code, and tests check that this file
// and the generated code write the same bytes.

#include <algorithm>
#include <bit>

#include <protozero/pbf_reader.hpp>

#include "floe/proto/framing.h"
#include "floe/tools/bench/protocol.h"
#include "floe/v1/floe.pb.h"

namespace floe::bench {
namespace {

using protozero::pbf_reader;
using protozero::pbf_wire_type;

constexpr std::uint32_t number_tag(int field) {
  return protozero::tag_and_type(field, pbf_wire_type::varint);
}

constexpr std::uint32_t bytes_tag(int field) {
  return protozero::tag_and_type(field, pbf_wire_type::length_delimited);
}

// For a field whose number is below 16, and so has a tag of one byte.
constexpr std::size_t number_field_size(std::uint64_t value) {
  return 1 + (std::bit_width(value | 1) + 6) / 7;
}

constexpr std::size_t bytes_field_size(std::size_t size) {
  return number_field_size(size) + size;
}

// Writes one framed Request, whose command's size is worked out beforehand.
class RequestWriter {
 public:
  RequestWriter(transport::ByteQueue& out, std::uint64_t id, int command, std::size_t command_size)
      : out_(out) {
    constexpr int kFirstWithLongTag = 16;
    const std::size_t size = number_field_size(id) + bytes_field_size(command_size) +
                             (command >= kFirstWithLongTag ? 1 : 0);
    begin_ = out.prepare(kMaxLengthPrefixBytes + size).data();
    next_ = begin_;
    varint(size);
    number(v1::Request::kIdFieldNumber, id);
    open(command, command_size);
  }

  void number(int field, std::uint64_t value) {
    varint(number_tag(field));
    varint(value);
  }

  void open(int field, std::size_t size) {
    varint(bytes_tag(field));
    varint(size);
  }

  void append(std::string_view bytes) { next_ = std::copy(bytes.begin(), bytes.end(), next_); }

  void bytes(int field, std::string_view bytes) {
    open(field, bytes.size());
    append(bytes);
  }

  void commit() { out_.commit(static_cast<std::size_t>(next_ - begin_)); }

 private:
  void varint(std::uint64_t value) { next_ += protozero::add_varint_to_buffer(next_, value); }

  transport::ByteQueue& out_;
  char* begin_;
  char* next_;
};

std::string_view view_of(protozero::data_view bytes) {
  return {bytes.data(), bytes.size()};
}

pbf_reader reader_of(std::string_view message) {
  return {message.data(), message.size()};
}

std::optional<std::string_view> find_bytes(std::string_view message, int field) {
  std::optional<std::string_view> found;
  for (pbf_reader reader = reader_of(message); reader.next();) {
    if (reader.tag_and_type() == bytes_tag(field)) {
      found = view_of(reader.get_view());
    } else {
      reader.skip();
    }
  }
  return found;
}

std::uint64_t find_number(std::string_view message, protozero::pbf_tag_type field) {
  pbf_reader reader = reader_of(message);
  return reader.next(field, pbf_wire_type::varint) ? reader.get_uint64() : 0;
}

std::pair<std::string_view, std::string_view> read_entry(pbf_reader entry) {
  std::pair<std::string_view, std::string_view> result;
  while (entry.next()) {
    if (entry.tag_and_type() == bytes_tag(v1::Entry::kValueFieldNumber)) {
      result.second = view_of(entry.get_view());
    } else if (entry.tag_and_type() == bytes_tag(v1::Entry::kKeyFieldNumber)) {
      result.first = view_of(entry.get_view());
    } else {
      entry.skip();
    }
  }
  return result;
}

void read_page(pbf_reader page, Reply& reply) {
  reply.entries.clear();
  reply.resume_at.reset();
  while (page.next()) {
    if (page.tag_and_type() == bytes_tag(v1::ScanResponse::kEntriesFieldNumber)) {
      reply.entries.push_back(read_entry(page.get_message()));
    } else if (page.tag_and_type() == bytes_tag(v1::ScanResponse::kRemainingFieldNumber)) {
      reply.resume_at =
          find_bytes(view_of(page.get_view()), v1::Range::kStartFieldNumber).value_or("");
    } else {
      page.skip();
    }
  }
}

Reply::Kind read_result(std::uint32_t field, std::string_view result, Reply& reply) {
  switch (field) {
    case v1::Response::kGetFieldNumber:
      if (const auto entry = find_bytes(result, v1::GetResponse::kEntryFieldNumber)) {
        reply.text = read_entry(reader_of(*entry)).second;
        return Reply::Kind::kValue;
      }
      return Reply::Kind::kMiss;
    case v1::Response::kSetFieldNumber:
      return find_number(result, v1::SetResponse::kAppliedFieldNumber) != 0
                 ? Reply::Kind::kStored
                 : Reply::Kind::kNotStored;
    case v1::Response::kDeleteFieldNumber:
      return find_number(result, v1::DeleteResponse::kDeletedFieldNumber) != 0
                 ? Reply::Kind::kDeleted
                 : Reply::Kind::kMiss;
    case v1::Response::kIncrementFieldNumber:
      reply.sum =
          protozero::decode_zigzag64(find_number(result, v1::IncrementResponse::kValueFieldNumber));
      return Reply::Kind::kSum;
    case v1::Response::kScanFieldNumber:
      read_page(reader_of(result), reply);
      return Reply::Kind::kPage;
    case v1::Response::kAuthFieldNumber:
      return Reply::Kind::kAuthenticated;
    case v1::Response::kSelectFieldNumber:
      return Reply::Kind::kSelected;
    case v1::Response::kErrorFieldNumber:
      reply.text = find_bytes(result, v1::Error::kMessageFieldNumber).value_or("");
      return Reply::Kind::kRefusal;
    default:
      return reply.kind;
  }
}

void read_response(pbf_reader response, Reply& reply) {
  reply.id = 0;
  reply.kind = Reply::Kind::kOther;
  while (response.next()) {
    if (response.tag_and_type() == number_tag(v1::Response::kIdFieldNumber)) {
      reply.id = response.get_uint64();
    } else if (response.wire_type() == pbf_wire_type::length_delimited) {
      const std::uint32_t field = response.tag();
      reply.kind = read_result(field, view_of(response.get_view()), reply);
    } else {
      response.skip();
    }
  }
  if (reply.id == 0U) {
    reply.kind = reply.kind == Reply::Kind::kRefusal ? Reply::Kind::kClosing : Reply::Kind::kNotice;
  }
}

class FloeProtocol final : public Protocol {
 public:
  void authenticate(std::uint64_t id, std::string_view password,
                    transport::ByteQueue& out) const override {
    RequestWriter writer(out, id, v1::Request::kAuthFieldNumber, bytes_field_size(password.size()));
    writer.bytes(v1::AuthRequest::kPasswordFieldNumber, password);
    writer.commit();
  }

  void select(std::uint64_t id, std::uint32_t database, transport::ByteQueue& out) const override {
    RequestWriter writer(out, id, v1::Request::kSelectFieldNumber, number_field_size(database));
    writer.number(v1::SelectRequest::kDatabaseFieldNumber, database);
    writer.commit();
  }

  void get(std::uint64_t id, std::string_view key, transport::ByteQueue& out) const override {
    RequestWriter writer(out, id, v1::Request::kGetFieldNumber, bytes_field_size(key.size()));
    writer.bytes(v1::GetRequest::kKeyFieldNumber, key);
    writer.commit();
  }

  void set(std::uint64_t id, std::string_view key, const Value& value, SetOptions options,
           transport::ByteQueue& out) const override {
    const auto [ttl_ms, condition] = options;
    const std::size_t size = bytes_field_size(key.size()) + bytes_field_size(value.size()) +
                             (ttl_ms == 0 ? 0 : number_field_size(ttl_ms)) +
                             (condition == Condition::kAlways ? 0 : number_field_size(1));
    RequestWriter writer(out, id, v1::Request::kSetFieldNumber, size);
    writer.bytes(v1::SetRequest::kKeyFieldNumber, key);
    writer.open(v1::SetRequest::kValueFieldNumber, value.size());
    writer.append(value.head);
    writer.append(value.tail);
    if (ttl_ms != 0) {
      writer.number(v1::SetRequest::kTtlMsFieldNumber, ttl_ms);
    }
    if (condition == Condition::kIfAbsent) {
      writer.number(v1::SetRequest::kIfAbsentFieldNumber, 1);
    } else if (condition == Condition::kIfPresent) {
      writer.number(v1::SetRequest::kIfPresentFieldNumber, 1);
    }
    writer.commit();
  }

  void remove(std::uint64_t id, std::string_view key, transport::ByteQueue& out) const override {
    RequestWriter writer(out, id, v1::Request::kDeleteFieldNumber, bytes_field_size(key.size()));
    writer.bytes(v1::DeleteRequest::kKeyFieldNumber, key);
    writer.commit();
  }

  void increment(std::uint64_t id, std::string_view key, std::uint32_t delta,
                 transport::ByteQueue& out) const override {
    const std::uint64_t encoded = protozero::encode_zigzag64(delta);
    RequestWriter writer(out, id, v1::Request::kIncrementFieldNumber,
                         bytes_field_size(key.size()) + number_field_size(encoded));
    writer.bytes(v1::IncrementRequest::kKeyFieldNumber, key);
    writer.number(v1::IncrementRequest::kDeltaFieldNumber, encoded);
    writer.commit();
  }

  void scan(std::uint64_t id, std::string_view start, std::string_view end, std::uint32_t limit,
            transport::ByteQueue& out) const override {
    const std::size_t range_size = bytes_field_size(start.size()) + bytes_field_size(end.size());
    RequestWriter writer(out, id, v1::Request::kScanFieldNumber,
                         bytes_field_size(range_size) + number_field_size(limit));
    writer.open(v1::ScanRequest::kRangeFieldNumber, range_size);
    writer.bytes(v1::Range::kStartFieldNumber, start);
    writer.bytes(v1::Range::kEndFieldNumber, end);
    writer.number(v1::ScanRequest::kLimitFieldNumber, limit);
    writer.commit();
  }

  void decode(Command /*asked*/, std::string_view bytes, std::size_t max_bytes,
              Reply& reply) const override {
    const Frame frame = read_frame(bytes, max_bytes);
    switch (frame.state) {
      case Frame::State::kIncomplete:
        reply.kind = Reply::Kind::kIncomplete;
        return;
      case Frame::State::kTooLarge:
        reply.kind = Reply::Kind::kTooLarge;
        return;
      case Frame::State::kMalformed:
        reply.kind = Reply::Kind::kUnreadable;
        return;
      case Frame::State::kComplete:
        break;
    }
    reply.size = frame.size;
    try {
      read_response(reader_of(frame.payload), reply);
    } catch (const protozero::exception&) {
      reply.kind = Reply::Kind::kUnreadable;
    }
  }
};

}  // namespace

const Protocol& floe_protocol() {
  static const FloeProtocol protocol;
  return protocol;
}

}  // namespace floe::bench
