#include "floe/server/protocols/resp/migration.h"

#include <algorithm>
#include <thread>

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/server/base/rdb.h"
#include "floe/server/protocols/resp/dispatch.h"
#include "floe/server/services/side_threads/side_threads.h"
#include "floe/storage/value/value_view.h"
#include "floe/transport/connector.h"
#include "floe/transport/resp.h"

namespace floe::resp {
namespace {

// How soon a migration notices that its client has gone or that the server stops.
constexpr std::chrono::milliseconds kLookInterval{50};

constexpr std::chrono::milliseconds kNapWhileWritesWait{1};

constexpr std::string_view kCannotConnect = "IOERR error or timeout connecting to the client";
constexpr std::string_view kCannotWrite = "IOERR error or timeout writing to target instance";
constexpr std::string_view kCannotRead = "IOERR error or timeout reading to target instance";

std::uint64_t checksum_of(const Record& record) {
  std::uint64_t checksum = 0;
  ValueView(record).for_each_piece([&](std::string_view piece) {
    checksum = rdb::crc64(piece, checksum);
    return true;
  });
  return checksum;
}

std::string restore_command(const Record& record, UnixMillis now_ms, bool replaces) {
  const std::string ttl_ms = std::to_string(record.deadline() ? *record.deadline() - now_ms : 0);
  std::string spare;
  const std::string payload = rdb::make_payload(ValueView(record).joined(spare));
  return replaces ? transport::resp_command({"RESTORE", record.key(), ttl_ms, payload, "REPLACE"})
                  : transport::resp_command({"RESTORE", record.key(), ttl_ms, payload});
}

}  // namespace

void Migration::run(Session& session) {
  for (const std::string& key : plan_.keys) {
    waiting_.push_back({key});
  }
  std::ranges::reverse(waiting_);
  for (bool goes_on = true; goes_on && !waiting_.empty();) {
    goes_on = run_round(session);
  }
  stream_.reset();
  token_.resume(Resume::kQueue);
}

bool Migration::run_round(Session& session) {
  if (is_unwanted()) {
    fail(kCannotWrite);
    return false;
  }
  std::string commands;
  const std::vector<Parcel> parcels = pack(session, commands);
  if (parcels.empty()) {
    return true;
  }
  outcome_.has_found_keys = true;
  if (!stream_ && !connect()) {
    return false;
  }
  stream_->output().append(std::exchange(commands, {}));
  return std::ranges::all_of(parcels, [&](const Parcel& parcel) {
    const Answer answer = await_answer();
    return answer == Answer::kAccepted ? plan_.copies || remove(session, parcel)
                                       : answer == Answer::kRefused;
  });
}

std::vector<Migration::Parcel> Migration::pack(Session& session, std::string& commands) {
  Batch batch(session);
  if (batch.mode() == Mode::kLoading) {
    fail(kLoadingError);
    waiting_.clear();
  }
  batch.select(plan_.database);
  std::vector<Parcel> parcels;
  for (std::size_t i = 0; i < kRoundKeys && commands.size() < kRoundBytes && !waiting_.empty();
       ++i) {
    const Parcel parcel = waiting_.back();
    waiting_.pop_back();
    if (const Record* const record = batch.get(parcel.key)) {
      commands += restore_command(*record, batch.now_ms(), plan_.replaces);
      parcels.push_back({parcel.key, parcel.sendings + 1, record->version(), checksum_of(*record),
                         record->deadline()});
    } else {
      note_missing(parcel, batch.now_ms());
    }
  }
  return parcels;
}

// A copy that was sent outlives its key, unless it expires too. Deleting it could destroy the only
// one, as when another MIGRATE has moved the key to the same target.
void Migration::note_missing(const Parcel& parcel, UnixMillis now_ms) {
  if (parcel.sendings == 0) {
    port_.notifier->announce_miss(plan_.database, parcel.key);
  } else if (!parcel.deadline || *parcel.deadline > now_ms) {
    fail_for_change(parcel);
  }
}

// No key is sent before the target has accepted the password and the database.
bool Migration::connect() {
  const auto connector = transport::Connector::create(plan_.target);
  const transport::Deadline deadline(plan_.timeout, port_.side_threads->stop_descriptor());
  auto stream = connector ? connector->connect(deadline) : connector.error();
  if (!stream) {
    // Redis notices that a connection was refused only when it writes.
    fail(stream.error().code == transport::ErrorCode::kTimedOut ? kCannotConnect : kCannotWrite);
    return false;
  }
  stream_.emplace(*std::move(stream));

  const auto is_accepted = [&](std::initializer_list<std::string_view> words) {
    stream_->output().append(transport::resp_command(words));
    return await_answer() == Answer::kAccepted;
  };
  if (plan_.password && !(plan_.user ? is_accepted({"AUTH", *plan_.user, *plan_.password})
                                     : is_accepted({"AUTH", *plan_.password}))) {
    return false;
  }
  return is_accepted({"SELECT", std::to_string(plan_.target_database)});
}

Migration::Answer Migration::await_answer() {
  using ReplyKind = transport::RespReply::Kind;
  constexpr std::size_t kLongestString = 1024;
  while (true) {
    const std::string_view bytes = stream_->input().bytes();
    const transport::RespReply reply = transport::parse_resp_reply(bytes, kLongestString);
    if (reply.kind == ReplyKind::kIncomplete) {
      if (!await_bytes()) {
        fail(stream_->output().empty() ? kCannotRead : kCannotWrite);
        return Answer::kNone;
      }
      continue;
    }
    stream_->input().consume(std::min(reply.size, bytes.size()));
    if (reply.kind == ReplyKind::kError) {
      fail("ERR Target instance replied with error: " + printable(reply.strings.front()));
      return Answer::kRefused;
    }
    // Nothing else shows that the target has the key.
    if (!bytes.starts_with("+OK\r\n")) {
      fail(kCannotRead);
      return Answer::kNone;
    }
    return Answer::kAccepted;
  }
}

// The time-out begins anew whenever the target takes some bytes.
bool Migration::await_bytes() {
  transport::Deadline silence(plan_.timeout);
  for (const std::size_t had = stream_->input().size(); stream_->input().size() == had;) {
    const std::size_t unsent = stream_->output().size();
    stream_->send();
    if (stream_->output().size() < unsent) {
      silence = transport::Deadline(plan_.timeout);
    }
    const std::chrono::milliseconds left(silence.poll_timeout_ms());
    if (left.count() == 0 || is_unwanted()) {
      return false;
    }
    stream_->wait(transport::Deadline(std::min(left, kLookInterval)));
    if (!stream_->receive()) {
      return false;
    }
  }
  return true;
}

bool Migration::remove(Session& session, const Parcel& parcel) {
  const transport::Deadline deadline(plan_.timeout);
  Status status = try_to_remove(session, parcel);
  while (status == Status::kMustWait && !deadline.passed() && !is_unwanted()) {
    std::this_thread::sleep_for(kNapWhileWritesWait);
    status = try_to_remove(session, parcel);
  }
  if (status == Status::kConditionFailed) {
    if (plan_.replaces && parcel.sendings < kMostSendings) {
      waiting_.push_back(parcel);
    } else {
      fail_for_change(parcel);
    }
  } else if (status != Status::kOk && status != Status::kNotFound) {
    fail(status == Status::kMustWait
             ? "TRYAGAIN writes are held on this server, so MIGRATE has copied a key but kept it"
             : error_text(status));
    return false;
  }
  return true;
}

Status Migration::try_to_remove(Session& session, const Parcel& parcel) {
  Batch batch(session);
  batch.select(plan_.database);
  batch.set_observer(cacher_.get());
  const WriteResult result = batch.update(parcel.key, {}, [&](const Record* record) {
    if (record == nullptr) {
      return Change::none(Status::kNotFound);
    }
    // After a swap or a load, the same version may stand for another value.
    const bool is_same = record->version() == parcel.version &&
                         record->deadline() == parcel.deadline &&
                         checksum_of(*record) == parcel.checksum;
    return is_same ? Change::erase() : Change::none(Status::kConditionFailed);
  });
  if (result.status == Status::kOk) {
    outcome_.last_write = batch.last_write();
    outcome_.loads = port_.keyspace.loads();
  } else if (result.status == Status::kNotFound) {
    note_missing(parcel, batch.now_ms());
  }
  return result.status;
}

bool Migration::is_unwanted() const {
  return token_.handle().is_closed() || port_.side_threads->is_stopping();
}

void Migration::fail(std::string_view error) {
  if (outcome_.error.empty()) {
    outcome_.error = error.substr(0, Reply::kShortBytes - Reply::kFramingBytes);
  }
}

void Migration::fail_for_change(const Parcel& parcel) {
  fail(fmt::format(
      "ERR a key changed during MIGRATE, so the change stays here and the target has an older "
      "copy: '{}'",
      excerpt(parcel.key)));
}

}  // namespace floe::resp
