// The direct decoder and encoder must agree with the generated code.
#include <random>
#include <string>
#include <tuple>

#include <gtest/gtest.h>

#include "floe/proto/framing.h"
#include "floe/server/protocols/native/decode.h"
#include "floe/server/protocols/native/reply.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe::native {
namespace {

class Wire : public ::testing::Test {
 protected:
  // Of every length on the wire.
  std::uint64_t number() { return random_() >> (random_() % 64); }

  std::string bytes() { return std::string(number() % 300, static_cast<char>(random_())); }

  v1::SetRequest set_field() {
    v1::SetRequest set;
    switch (random_() % 8) {
      case 0:
        set.set_key(bytes());
        break;
      case 1:
        set.set_value(bytes());
        break;
      case 2:
        set.set_ttl_ms(number());
        break;
      case 3:
        set.set_expires_at_ms(static_cast<std::int64_t>(number()));
        break;
      case 4:
        set.set_keep_ttl(random_() % 2 == 0);
        break;
      case 5:
        set.set_if_absent(random_() % 2 == 0);
        break;
      case 6:
        set.set_if_present(random_() % 2 == 0);
        break;
      default:
        set.set_if_version(number());
    }
    return set;
  }

  // A get or a set whose fields may come in any order and more than once.
  std::string request() {
    const bool is_get = random_() % 4 == 0;
    v1::GetRequest get;
    get.set_key(bytes());
    std::string arguments = get.SerializeAsString();
    for (std::uint64_t fields = is_get ? 0 : random_() % 6; fields > 0; --fields) {
      arguments.insert(random_() % 2 == 0 ? 0 : arguments.size(), set_field().SerializeAsString());
    }
    std::string command(WireWriter::bytes_field_size(arguments.size()), '\0');
    WireWriter(command.data())
        .bytes_field(is_get ? v1::Request::kGet : v1::Request::kSet, arguments);

    v1::Request id;
    id.set_id(number());
    return random_() % 2 == 0 ? id.SerializeAsString() + command : command + id.SerializeAsString();
  }

  void expect_output(const v1::Response& expected) {
    const Frame frame = read_frame(job_.output.bytes(), SIZE_MAX);
    EXPECT_EQ(frame.payload, expected.SerializeAsString());
    EXPECT_EQ(frame.size, job_.output.size());
    job_.output.release();
  }

  std::mt19937_64 random_{1};
  google::protobuf::Arena arena_;
  BufferBudget budget_{SIZE_MAX / 2};
  Inbox inbox_;
  Job job_{budget_, inbox_, 0, nullptr};
};

auto meaning_of(const Call& call) {
  using enum SetArguments::Expiry;
  const SetArguments& set = call.set;
  return std::tuple(call.id, call.command, call.key, call.refusal, set.value, set.expiry,
                    set.expiry == kAfter || set.expiry == kAt ? set.time_ms : 0, set.condition,
                    set.condition == SetOptions::Condition::kIfVersion ? set.version : 0);
}

TEST_F(Wire, WhatIsDecodedDirectlyMeansTheSameToTheGeneratedParser) {
  int damaged_yet_read = 0;
  for (int round = 0; round < 50'000; ++round) {
    std::string payload = request();
    const bool is_damaged = round % 2 == 1;
    if (is_damaged) {
      payload[number() % payload.size()] = static_cast<char>(random_());
      payload.resize(payload.size() - (round % 10 == 1 ? random_() % payload.size() : 0));
    }

    Call direct;
    const bool is_read = try_decode_directly(payload, direct);
    ASSERT_TRUE(is_read || is_damaged);
    Call generated;
    decode_with_generated_code(payload, arena_, generated);
    if (is_read) {
      ASSERT_EQ(meaning_of(direct), meaning_of(generated)) << ::testing::PrintToString(payload);
      damaged_yet_read += is_damaged ? 1 : 0;
    }
    arena_.Reset();
  }
  EXPECT_GT(damaged_yet_read, 1000);
}

TEST_F(Wire, DirectRepliesAreTheGeneratedBytes) {
  Keyspace keyspace({});
  Session session(keyspace);
  for (int round = 0; round < 2000; ++round) {
    Batch batch(session);
    const std::string key = bytes();
    SetOptions options;
    if (round % 2 == 0) {
      options.deadline = batch.now_ms() + 1'000'000 + static_cast<UnixMillis>(number() / 4);
    }
    v1::Entry entry;
    entry.set_value(bytes());
    entry.set_version(batch.set(key, entry.value(), options).version);
    if (options.deadline) {
      entry.set_expires_at_ms(*options.deadline);
    }
    const Record* const record = batch.get(key);
    v1::Response expected;
    expected.set_id(number());
    Reply reply(job_, arena_, expected.id());

    reply.send_get(nullptr);
    expected.mutable_get();
    expect_output(expected);

    reply.send_get(record);
    *expected.mutable_get()->mutable_entry() = entry;
    expect_output(expected);

    expected.mutable_set()->set_applied(round % 3 == 0);
    expected.mutable_set()->set_version(number());
    reply.send_set(expected.set().applied(), expected.set().version());
    expect_output(expected);

    entry.set_key(key);
    *expected.mutable_scan()->add_entries() = entry;
    if (round % 3 == 0) {
      expected.mutable_scan()->mutable_remaining()->set_start(bytes());
    }
    reply.send_scan({&record, 1}, false, round % 3 == 0 ? &expected.scan().remaining() : nullptr);
    expect_output(expected);
  }
}

}  // namespace
}  // namespace floe::native
