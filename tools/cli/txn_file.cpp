#include "floe/tools/cli/txn_file.h"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "floe/common/function_ref.h"
#include "floe/common/printable.h"
#include "floe/tools/cli/json_fields.h"
#include "floe/tools/shared/integer.h"

namespace floe::cli {
namespace {

using client::Compare;
using client::Operation;
using simdjson::dom::element;

// In the order of client::Relation.
constexpr std::array<std::string_view, 6> kRelations = {"=", "!=", "<", "<=", ">", ">="};

// Reads one JSON object. After a failure the methods return defaults, so a caller reads every field
// and then checks finish().
class ObjectReader {
 public:
  ObjectReader(element json, std::initializer_list<Field*> fields) {
    // A null is often a variable that was not set, and must not drop a condition.
    if (simdjson::dom::object object; json.get(object) != simdjson::SUCCESS) {
      fail({"must be an object, in braces"});
    } else if (const Result<Done> done = collect(object, fields, Nulls::kAreRefused); !done) {
      fail(done.error());
    }
  }

  void fail(Error error) {
    if (!failure_) {
      failure_ = std::move(error);
    }
  }

  template <typename Value>
  Result<Value> finish(Value value) const {
    if (failure_) {
      return *failure_;
    }
    return value;
  }

  // Returns whichever of the fields is given, if any.
  const Field* one_of(std::initializer_list<const Field*> fields) {
    const Field* given = nullptr;
    for (const Field* field : fields) {
      if (field->value && given != nullptr) {
        fail(both_given(*given, *field));
      }
      given = field->value ? field : given;
    }
    return given;
  }

  std::string_view bytes(const Field& plain, const Field& base64, std::string& decoded) {
    return value_or_default(read_bytes(plain, base64, decoded));
  }

  client::Expiry expiry(const Field& ttl, const Field& deadline) {
    return value_or_default(read_expiry(ttl, deadline));
  }

  bool flag(const Field& field) {
    bool value = false;
    if (field.value && field.value->get(value) != simdjson::SUCCESS) {
      fail({quote(field.name) + " must be true or false, without quotes"});
    }
    return value;
  }

  std::optional<std::int64_t> integer(const Field& field) {
    const std::optional<std::int64_t> value =
        field.value ? read_integer(*field.value) : std::nullopt;
    if (field.value && !value) {
      fail({quote(field.name) + " must be a whole number that fits in 64 bits"});
    }
    return value;
  }

  // A bare number above 2^53 may have been rounded on its way here.
  std::optional<client::Version> version(const Field& field) {
    if (!field.value) {
      return std::nullopt;
    }
    std::optional<client::Version> version;
    if (std::string_view text; field.value->get(text) == simdjson::SUCCESS) {
      version = tool::parse_integer<client::Version>(text);
    } else if (read_integer(*field.value) == 0) {
      version = 0;
    }
    if (!version) {
      fail({quote(field.name) + " must be a string of digits, as 'get --json' prints it"});
    }
    return version;
  }

 private:
  template <typename Value>
  Value value_or_default(Result<Value> result) {
    if (!result) {
      fail(result.error());
      return {};
    }
    return *result;
  }

  std::optional<Error> failure_;
};

// The fields of conditions and operations. Each kind allows some of them.
struct Fields {
  std::string_view read_key(ObjectReader& reader) { return reader.bytes(key, key64, key_bytes); }
  std::string_view read_value(ObjectReader& reader) {
    return reader.bytes(value, value64, value_bytes);
  }

  Field key{"key"};
  Field key64{"key_base64"};
  Field value{"value"};
  Field value64{"value_base64"};
  Field exists{"exists"};
  Field version{"version"};
  Field number{"number"};
  Field compare{"compare"};
  Field ttl{"ttl_ms"};
  Field deadline{"expires_at_ms"};
  Field keep_ttl{"keep_ttl"};
  Field if_absent{"if_absent"};
  Field if_present{"if_present"};
  Field if_version{"if_version"};
  Field delta{"delta"};
  std::string key_bytes;
  std::string value_bytes;
};

client::Relation read_relation(const Field& field, ObjectReader& reader) {
  std::string_view text = "=";
  if (field.value && field.value->get(text) != simdjson::SUCCESS) {
    text = "";
  }
  const auto* const found = std::ranges::find(kRelations, text == "==" ? "=" : text);
  if (found == kRelations.end()) {
    reader.fail({R"('compare' must be "=", "!=", "<", "<=", ">" or ">=")"});
    return {};
  }
  return static_cast<client::Relation>(found - kRelations.begin());
}

Result<Compare> read_condition(element json) {
  Fields in;
  ObjectReader reader(json, {&in.key, &in.key64, &in.exists, &in.version, &in.value, &in.value64,
                             &in.number, &in.compare});
  Compare compare{std::string(in.read_key(reader)), read_relation(in.compare, reader), false};
  const Field* const operand =
      reader.one_of({&in.exists, &in.version, &in.value, &in.value64, &in.number});
  if (operand == nullptr) {
    reader.fail({"needs one of 'exists', 'version', 'value' and 'number'"});
  } else if (operand == &in.exists) {
    compare.operand = reader.flag(in.exists);
  } else if (operand == &in.version) {
    compare.operand = reader.version(in.version).value_or(0);
  } else if (operand == &in.number) {
    compare.operand = reader.integer(in.number).value_or(0);
  } else {
    compare.operand = std::string(in.read_value(reader));
  }
  return reader.finish(std::move(compare));
}

// The operations that the functions below return hold views into `in`.

Result<Operation> read_set(element json, Fields& in) {
  ObjectReader reader(json, {&in.key, &in.key64, &in.value, &in.value64, &in.ttl, &in.deadline,
                             &in.keep_ttl, &in.if_absent, &in.if_present, &in.if_version});
  reader.one_of({&in.ttl, &in.deadline, &in.keep_ttl});
  reader.one_of({&in.if_absent, &in.if_present, &in.if_version});
  client::Set set{in.read_key(reader), in.read_value(reader), reader.expiry(in.ttl, in.deadline)};
  if (reader.flag(in.keep_ttl)) {
    set.expiry = client::KeepTtl{};
  }
  if (reader.flag(in.if_absent)) {
    set.condition = client::IfAbsent{};
  } else if (reader.flag(in.if_present)) {
    set.condition = client::IfPresent{};
  } else if (const auto version = reader.version(in.if_version)) {
    set.condition = client::IfVersion{*version};
  }
  return reader.finish<Operation>(set);
}

Result<Operation> read_delete(element json, Fields& in) {
  ObjectReader reader(json, {&in.key, &in.key64, &in.if_version});
  return reader.finish<Operation>(
      client::Delete{in.read_key(reader), reader.version(in.if_version)});
}

Result<Operation> read_increment(element json, Fields& in) {
  ObjectReader reader(json, {&in.key, &in.key64, &in.delta, &in.ttl});
  client::Increment increment{in.read_key(reader), reader.integer(in.delta).value_or(1)};
  const client::Expiry expiry = reader.expiry(in.ttl, in.deadline);
  if (const auto* const ttl = std::get_if<client::Duration>(&expiry)) {
    increment.ttl = *ttl;
  }
  return reader.finish<Operation>(increment);
}

Result<Operation> read_expire(element json, Fields& in) {
  ObjectReader reader(json, {&in.key, &in.key64, &in.ttl, &in.deadline});
  client::Expire expire{in.read_key(reader), {}};
  const client::Expiry expiry = reader.expiry(in.ttl, in.deadline);
  if (const auto* const ttl = std::get_if<client::Duration>(&expiry)) {
    expire.expiry = *ttl;
  } else if (const auto* const time = std::get_if<client::Time>(&expiry)) {
    expire.expiry = *time;
  } else {
    reader.fail({"needs 'ttl_ms' or 'expires_at_ms'"});
  }
  return reader.finish<Operation>(expire);
}

template <typename Command>
Result<Operation> read_key_alone(element json, Fields& in) {
  ObjectReader reader(json, {&in.key, &in.key64});
  return reader.finish<Operation>(Command{in.read_key(reader)});
}

struct OperationKind {
  std::string_view name;
  Result<Operation> (*read)(element, Fields&);
};

constexpr std::array kOperationKinds = std::to_array<OperationKind>({
    {"get", read_key_alone<client::Get>},
    {"set", read_set},
    {"delete", read_delete},
    {"increment", read_increment},
    {"ttl", read_key_alone<client::Ttl>},
    {"expire", read_expire},
    {"persist", read_key_alone<client::Persist>},
});

Result<Operation> read_operation(element json, Fields& in) {
  simdjson::dom::object object;
  if (json.get(object) != simdjson::SUCCESS || object.size() != 1) {
    return Error{R"(must be one operation, like {"set": {"key": "a", "value": "b"}})"};
  }
  const simdjson::dom::key_value_pair member = *object.begin();
  const auto* const kind = std::ranges::find(kOperationKinds, member.key, &OperationKind::name);
  if (kind == kOperationKinds.end()) {
    return Error{"unknown operation " + quote(member.key) +
                 "; expected get, set, delete, increment, ttl, expire or persist"};
  }
  Result<Operation> operation = kind->read(member.value, in);
  if (!operation) {
    return Error{fmt::format("{}: {}", kind->name, operation.error().message)};
  }
  return operation;
}

void read_list(const Field& list, ObjectReader& reader,
               FunctionRef<std::optional<Error>(element)> read) {
  simdjson::dom::array items;
  if (!list.value) {
    return;
  }
  if (list.value->get(items) != simdjson::SUCCESS) {
    reader.fail({quote(list.name) + " must be a list, in square brackets"});
    return;
  }
  std::size_t index = 0;
  for (const element item : items) {
    if (const std::optional<Error> error = read(item)) {
      reader.fail({fmt::format("{}[{}]: {}", list.name, index, error->message)});
      return;
    }
    ++index;
  }
}

Result<client::Txn> read_txn(element json) {
  Field conditions{"if"};
  Field then{"then"};
  Field otherwise{"else"};
  ObjectReader reader(json, {&conditions, &then, &otherwise});
  client::Txn txn;
  read_list(conditions, reader, [&](element item) -> std::optional<Error> {
    Result<Compare> condition = read_condition(item);
    if (!condition) {
      return condition.error();
    }
    txn.when(std::move(*condition));
    return std::nullopt;
  });
  for (const Field* list : {&then, &otherwise}) {
    read_list(*list, reader, [&](element item) -> std::optional<Error> {
      Fields fields;
      const Result<Operation> operation = read_operation(item, fields);
      if (!operation) {
        return operation.error();
      }
      list == &then ? txn.then(*operation) : txn.otherwise(*operation);
      return std::nullopt;
    });
  }
  return reader.finish(std::move(txn));
}

}  // namespace

Result<client::Txn> parse_txn(std::string_view text) {
  if (text.find_first_not_of(" \t\r\n") == std::string_view::npos) {
    return Error{"there is no transaction in it"};
  }
  simdjson::dom::parser parser;
  element root;
  if (const auto failure = parser.parse(text.data(), text.size()).get(root)) {
    return Error{fmt::format("not valid JSON: {}",
                             describe(failure,
                                      "look for a comma or bracket too many or too few, a comment, "
                                      "or a name that is not in double quotes"))};
  }
  if (!root.is_object()) {
    return Error{R"(a transaction is an object, like {"if": [], "then": [], "else": []})"};
  }
  return read_txn(root);
}

}  // namespace floe::cli
