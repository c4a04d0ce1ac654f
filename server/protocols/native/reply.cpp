#include "floe/server/protocols/native/reply.h"

#include "floe/common/check.h"

namespace floe::native {
namespace {

// The fields of a v1::Entry. Empty ones are left out, as proto3 has it.
struct EntryFields {
  std::string_view key;
  ValueView value;
  Version version;
  std::optional<UnixMillis> deadline;

  std::size_t size() const {
    return (key.empty() ? 0 : WireWriter::bytes_field_size(key.size())) +
           (value.empty() ? 0 : WireWriter::bytes_field_size(value.size())) +
           WireWriter::kFixed64FieldSize +
           (deadline ? WireWriter::varint_field_size(static_cast<std::uint64_t>(*deadline)) : 0);
  }

  void write(WireWriter& out, int field) const {
    out.begin_bytes_field(field, size());
    if (!key.empty()) {
      out.bytes_field(v1::Entry::kKeyFieldNumber, key);
    }
    if (!value.empty()) {
      out.bytes_field(v1::Entry::kValueFieldNumber, value);
    }
    out.fixed64_field(v1::Entry::kVersionFieldNumber, version);
    if (deadline) {
      out.varint_field(v1::Entry::kExpiresAtMsFieldNumber, static_cast<std::uint64_t>(*deadline));
    }
  }
};

EntryFields scanned_entry(const Record& record, bool keys_only) {
  return {record.key(), keys_only ? ValueView() : ValueView(record), record.version(),
          record.deadline()};
}

EntryFields got_entry(const Record& record) {
  return {{}, ValueView(record), record.version(), record.deadline()};
}

void write_frame(const v1::Response& response, std::size_t size, char* out) {
  WireWriter writer(out);
  writer.varint(size);
  response.SerializeWithCachedSizesToArray(reinterpret_cast<std::uint8_t*>(writer.position()));
}

void set_error(v1::Response& response, v1::ErrorCode code, std::string_view text) {
  response.mutable_error()->set_code(code);
  response.mutable_error()->set_message(text.data(), text.size());
}

}  // namespace

v1::Response& Reply::message() {
  if (message_ == nullptr) {
    message_ = google::protobuf::Arena::CreateMessage<v1::Response>(&arena_);
    message_->set_id(id_);
  }
  return *message_;
}

Step Reply::send() {
  const std::size_t size = message().ByteSizeLong();
  const std::size_t framed_size = varint_size(size) + size;
  if (!job_.try_reserve_output(framed_size)) {
    return Step::kNoRoom;
  }
  write_frame(*message_, size, job_.output.room().data());
  job_.output.commit(framed_size);
  return message_->has_error() ? Step::kRefused : Step::kAnswered;
}

Step Reply::refuse(v1::ErrorCode code, std::string_view text) {
  set_error(message(), code, text);
  return send();
}

template <typename Write>
Step Reply::send_directly(int field, std::size_t size, const Write& write) {
  const std::size_t payload_size = (id_ == 0 ? 0 : WireWriter::varint_field_size(id_)) +
                                   WireWriter::bytes_field_size(field, size);
  const std::size_t framed_size = varint_size(payload_size) + payload_size;
  if (!job_.try_reserve_output(framed_size)) {
    return Step::kNoRoom;
  }

  char* const start = job_.output.room().data();
  WireWriter out(start);
  out.varint(payload_size);
  if (id_ != 0) {
    out.varint_field(v1::Response::kIdFieldNumber, id_);
  }
  out.begin_bytes_field(field, size);
  write(out);
  check(out.position() == start + framed_size, "a reply is as long as it was measured");
  job_.output.commit(framed_size);
  return Step::kAnswered;
}

Step Reply::send_get(const Record* record) {
  if (record == nullptr) {
    return send_directly(v1::Response::kGet, 0, [](WireWriter&) {});
  }
  const EntryFields entry = got_entry(*record);
  return send_directly(
      v1::Response::kGet, WireWriter::bytes_field_size(entry.size()),
      [&](WireWriter& out) { entry.write(out, v1::GetResponse::kEntryFieldNumber); });
}

Step Reply::send_multi_get(std::span<const Record* const> records) {
  const auto result_size = [](const Record* record) {
    return record == nullptr ? 0 : WireWriter::bytes_field_size(got_entry(*record).size());
  };
  std::size_t size = 0;
  for (const Record* record : records) {
    size += WireWriter::bytes_field_size(result_size(record));
  }
  return send_directly(v1::Response::kMultiGet, size, [&](WireWriter& out) {
    for (const Record* record : records) {
      out.begin_bytes_field(v1::MultiGetResponse::kResultsFieldNumber, result_size(record));
      if (record != nullptr) {
        got_entry(*record).write(out, v1::GetResponse::kEntryFieldNumber);
      }
    }
  });
}

Step Reply::send_set(bool applied, Version version) {
  const std::size_t size = (applied ? WireWriter::varint_field_size(1) : 0) +
                           (version != 0 ? WireWriter::kFixed64FieldSize : 0);
  return send_directly(v1::Response::kSet, size, [&](WireWriter& out) {
    if (applied) {
      out.varint_field(v1::SetResponse::kAppliedFieldNumber, 1);
    }
    if (version != 0) {
      out.fixed64_field(v1::SetResponse::kVersionFieldNumber, version);
    }
  });
}

Step Reply::send_eval(const ScriptValue& value, Version version) {
  const std::size_t size = WireWriter::bytes_field_size(value.size()) +
                           (version != 0 ? WireWriter::kFixed64FieldSize : 0);
  return send_directly(v1::Response::kEval, size, [&](WireWriter& out) {
    out.begin_bytes_field(v1::EvalResponse::kValueFieldNumber, value.size());
    value.write(out);
    if (version != 0) {
      out.fixed64_field(v1::EvalResponse::kVersionFieldNumber, version);
    }
  });
}

Step Reply::send_scan(std::span<const Record* const> records, bool keys_only,
                      const v1::Range* remaining) {
  const std::string rest = remaining != nullptr ? remaining->SerializeAsString() : "";
  std::size_t size = remaining != nullptr ? WireWriter::bytes_field_size(rest.size()) : 0;
  for (const Record* record : records) {
    size += WireWriter::bytes_field_size(scanned_entry(*record, keys_only).size());
  }
  return send_directly(v1::Response::kScan, size, [&](WireWriter& out) {
    for (const Record* record : records) {
      scanned_entry(*record, keys_only).write(out, v1::ScanResponse::kEntriesFieldNumber);
    }
    if (remaining != nullptr) {
      out.bytes_field(v1::ScanResponse::kRemainingFieldNumber, rest);
    }
  });
}

std::string framed(const v1::Response& response) {
  const std::size_t size = response.ByteSizeLong();
  std::string frame(varint_size(size) + size, '\0');
  write_frame(response, size, frame.data());
  return frame;
}

std::string framed_error(v1::ErrorCode code, std::string_view text) {
  v1::Response response;
  set_error(response, code, text);
  return framed(response);
}

}  // namespace floe::native
