#include "floe/server/protocols/native/decode.h"

#include <optional>
#include <utility>

#include <fmt/core.h>
#include <google/protobuf/descriptor.h>

#include "floe/server/protocols/native/command_table.h"
#include "floe/server/protocols/native/wire.h"

namespace floe::native {
namespace {

using google::protobuf::Arena;
using Condition = SetOptions::Condition;
using Expiry = SetArguments::Expiry;
using v1::Request;
using v1::SetRequest;

// Protobuf lets a singular field appear again and again, and the parser may allocate each time.
constexpr int kMaxSingularFields = 64;

// What is left of a request's allowance of list items, and of fields of any kind. An operation of
// two bytes on the wire takes about a hundred in memory.
struct Allowance {
  std::size_t items = kMaxTransactionKeys;
  std::size_t fields = 8 * kMaxTransactionKeys;

  bool take(bool is_item) {
    if (fields == 0 || (is_item && items == 0)) {
      return false;
    }
    --fields;
    items -= is_item ? 1 : 0;
    return true;
  }
};

bool read_get(WireReader reader, Call& call) {
  while (!reader.at_end()) {
    if (reader.tag() != make_tag(v1::GetRequest::kKeyFieldNumber, WireType::kBytes)) {
      return false;
    }
    call.key = reader.bytes();
  }
  return !reader.has_failed();
}

bool read_set(WireReader reader, Call& call) {
  SetArguments& set = call.set;
  while (!reader.at_end()) {
    switch (reader.tag()) {
      case make_tag(SetRequest::kKeyFieldNumber, WireType::kBytes):
        call.key = reader.bytes();
        break;
      case make_tag(SetRequest::kValueFieldNumber, WireType::kBytes):
        set.value = reader.bytes();
        break;
      case make_tag(SetRequest::kTtlMsFieldNumber, WireType::kVarint):
        set.expiry = Expiry::kAfter;
        set.time_ms = reader.varint();
        break;
      case make_tag(SetRequest::kExpiresAtMsFieldNumber, WireType::kVarint):
        set.expiry = Expiry::kAt;
        set.time_ms = reader.varint();
        break;
      case make_tag(SetRequest::kKeepTtlFieldNumber, WireType::kVarint):
        set.expiry = reader.varint() != 0 ? Expiry::kKeep : Expiry::kNever;
        break;
      case make_tag(SetRequest::kIfAbsentFieldNumber, WireType::kVarint):
        set.condition = reader.varint() != 0 ? Condition::kIfAbsent : Condition::kAlways;
        break;
      case make_tag(SetRequest::kIfPresentFieldNumber, WireType::kVarint):
        set.condition = reader.varint() != 0 ? Condition::kIfPresent : Condition::kAlways;
        break;
      case make_tag(SetRequest::kIfVersionFieldNumber, WireType::kFixed64):
        set.condition = Condition::kIfVersion;
        set.version = reader.fixed64();
        break;
      default:
        return false;
    }
  }
  return !reader.has_failed();
}

// Recovers the id of a bad request, or returns 0 if none can be read.
std::uint64_t find_id(std::string_view payload) {
  std::uint64_t id = 0;
  for (WireReader reader(payload); !reader.at_end();) {
    const std::uint64_t tag = reader.tag();
    if (tag == make_tag(Request::kIdFieldNumber, WireType::kVarint)) {
      id = reader.varint();
    } else {
      reader.skip(type_of(tag));
    }
  }
  return id;
}

const v1::Error* malformed(Arena& arena) {
  return make_refusal(arena, v1::ERROR_CODE_MALFORMED_FRAME, "the frame is not a floe.v1.Request");
}

WireType wire_type_of(const google::protobuf::FieldDescriptor& field) {
  using Field = google::protobuf::FieldDescriptor;
  switch (field.is_packed() ? Field::TYPE_BYTES : field.type()) {
    case Field::TYPE_BYTES:
    case Field::TYPE_STRING:
    case Field::TYPE_MESSAGE:
      return WireType::kBytes;
    case Field::TYPE_FIXED64:
    case Field::TYPE_SFIXED64:
    case Field::TYPE_DOUBLE:
      return WireType::kFixed64;
    case Field::TYPE_FIXED32:
    case Field::TYPE_SFIXED32:
    case Field::TYPE_FLOAT:
      return WireType::kFixed32;
    default:
      return WireType::kVarint;
  }
}

// Checks the fields against the schema before the parser sees them, since it would keep unknown
// ones in many times the memory that they took on the wire.
const v1::Error* check_fields(std::string_view bytes, const google::protobuf::Descriptor& message,
                              Allowance& allowance, Arena& arena) {
  const v1::Error* refusal = nullptr;
  int singular_fields = 0;
  WireReader reader(bytes);
  while (!reader.at_end()) {
    const std::uint64_t tag = reader.tag();
    if (field_of(tag) == 0 || field_of(tag) > google::protobuf::FieldDescriptor::kMaxNumber) {
      return malformed(arena);
    }
    const auto* field = message.FindFieldByNumber(static_cast<int>(field_of(tag)));
    if (field == nullptr || refusal != nullptr) {
      reader.skip(type_of(tag));
      if (refusal == nullptr) {
        refusal = make_refusal(arena, v1::ERROR_CODE_UNKNOWN_REQUEST,
                               fmt::format("this server does not know field {} of {}",
                                           field_of(tag), message.full_name()));
      }
    } else if (type_of(tag) != wire_type_of(*field) ||
               (!field->is_repeated() && ++singular_fields > kMaxSingularFields)) {
      return malformed(arena);
    } else if (!allowance.take(field->is_repeated())) {
      return make_refusal(
          arena, v1::ERROR_CODE_TOO_MANY_KEYS,
          fmt::format("a request may have {} keys and arguments, or conditions and operations",
                      kMaxTransactionKeys));
    } else if (field->message_type() != nullptr) {
      refusal = check_fields(reader.bytes(), *field->message_type(), allowance, arena);
    } else {
      reader.skip(type_of(tag));
    }
  }
  return reader.has_failed() ? malformed(arena) : refusal;
}

}  // namespace

SetArguments arguments_of(const SetRequest& request) {
  SetArguments set{.value = request.value(), .version = request.if_version()};
  if (request.has_ttl_ms()) {
    set.expiry = Expiry::kAfter;
    set.time_ms = request.ttl_ms();
  } else if (request.has_expires_at_ms()) {
    set.expiry = Expiry::kAt;
    set.time_ms = static_cast<std::uint64_t>(request.expires_at_ms());
  } else if (request.keep_ttl()) {
    set.expiry = Expiry::kKeep;
  }

  if (request.if_absent()) {
    set.condition = Condition::kIfAbsent;
  } else if (request.if_present()) {
    set.condition = Condition::kIfPresent;
  } else if (request.has_if_version()) {
    set.condition = Condition::kIfVersion;
  }
  return set;
}

std::string_view key_of(const v1::Operation& operation) {
  switch (operation.command_case()) {
    case v1::Operation::kGet:
      return operation.get().key();
    case v1::Operation::kSet:
      return operation.set().key();
    case v1::Operation::kDelete:
      return operation.delete_().key();
    case v1::Operation::kIncrement:
      return operation.increment().key();
    case v1::Operation::kTtl:
      return operation.ttl().key();
    case v1::Operation::kExpire:
      return operation.expire().key();
    case v1::Operation::kPersist:
      return operation.persist().key();
    case v1::Operation::COMMAND_NOT_SET:
      break;
  }
  return {};
}

void decode(std::string_view payload, Arena& arena, Call& call) {
  if (!try_decode_directly(payload, call)) {
    call = {};
    decode_with_generated_code(payload, arena, call);
  }
}

bool try_decode_directly(std::string_view payload, Call& call) {
  std::string_view arguments;
  WireReader reader(payload);
  while (!reader.at_end()) {
    const std::uint64_t tag = reader.tag();
    if (tag == make_tag(Request::kIdFieldNumber, WireType::kVarint)) {
      call.id = reader.varint();
    } else if (call.command == Request::COMMAND_NOT_SET &&
               (tag == make_tag(Request::kGet, WireType::kBytes) ||
                tag == make_tag(Request::kSet, WireType::kBytes))) {
      call.command = static_cast<Request::CommandCase>(field_of(tag));
      arguments = reader.bytes();
    } else {
      return false;
    }
  }
  if (reader.has_failed() || call.command == Request::COMMAND_NOT_SET) {
    return false;
  }
  return call.command == Request::kGet ? read_get(WireReader(arguments), call)
                                       : read_set(WireReader(arguments), call);
}

void decode_with_generated_code(std::string_view payload, Arena& arena, Call& call) {
  auto* const request = Arena::CreateMessage<Request>(&arena);
  Allowance allowance;
  call.refusal = check_fields(payload, *Request::descriptor(), allowance, arena);
  if (call.refusal == nullptr &&
      !request->ParseFromArray(payload.data(), static_cast<int>(payload.size()))) {
    call.refusal = malformed(arena);
  }
  if (call.refusal != nullptr) {
    call.id = find_id(payload);
    return;
  }

  call.id = request->id();
  call.command = request->command_case();
  call.message = request;
  if (const Command& command = command_table().find(call.command); command.key_of != nullptr) {
    call.key = command.key_of(*request);
  }
  if (call.command == Request::kSet) {
    call.set = arguments_of(request->set());
  } else if (call.command == Request::COMMAND_NOT_SET) {
    call.refusal =
        make_refusal(arena, v1::ERROR_CODE_UNKNOWN_REQUEST, "the request has no command");
  }
}

const v1::Error* make_refusal(Arena& arena, v1::ErrorCode code, std::string message) {
  auto* const error = Arena::CreateMessage<v1::Error>(&arena);
  error->set_code(code);
  error->set_message(std::move(message));
  return error;
}

}  // namespace floe::native
