#include "floe/client/client.h"

#include <chrono>
#include <future>

#include <gtest/gtest.h>

#include "floe/tests/client/mock_server.h"
#include "floe/transport/socket.h"

namespace floe::client {
namespace {

using namespace std::chrono_literals;

std::string more_than_buffers_hold() {
  std::string bytes;
  bytes.resize(20'000'000);
  return bytes;
}

// Sends `bytes` in answer to the first request.
auto answering(std::string bytes) {
  return [bytes = std::move(bytes)](Peer& peer) {
    peer.read();
    peer.write(bytes);
    peer.wait_for_close();
  };
}

// Answers each get with its key, and reads nothing while it cannot write.
void echo_keys(Peer& peer) {
  while (const std::optional<v1::Request> request = peer.read()) {
    v1::Response response;
    response.set_id(request->id());
    response.mutable_get()->mutable_entry()->set_value(request->get().key());
    peer.write(framed(response));
  }
}

TEST(Client, PipelinesFarMoreThanTheBuffersHold) {
  const MockServer server(echo_keys);
  Result<Client> client = Client::connect(server.options());
  const auto key = [](int number) { return std::to_string(number) + std::string(60'000, 'k'); };
  int answered = 0;
  for (int i = 0; i < 1'000; ++i) {
    client->send(Get{key(i)}, [&](const ResultOf<Get>& entry) {
      ASSERT_TRUE(entry) << entry.error().message;
      EXPECT_TRUE((*entry)->value == key(answered++));
    });
  }
  client->flush();
  EXPECT_EQ(answered, 1'000);
}

TEST(Client, KeepsToItsLimitOfRequestsInFlight) {
  const MockServer server(echo_keys);
  Options options = server.options();
  options.max_in_flight = 3;
  Result<Client> client = Client::connect(options);
  int answered = 0;
  for (int sent = 1; sent <= 50; ++sent) {
    client->send(Get{"k"}, [&](const ResultOf<Get>&) { ++answered; });
    EXPECT_LE(sent - answered, 3);
  }
  client->flush();
  EXPECT_EQ(answered, 50);
}

TEST(Client, SelectsItsDatabaseAfterThePasswordAndBeforeAllElse) {
  const MockServer server([](Peer& peer) {
    EXPECT_TRUE(peer.read()->has_auth());
    EXPECT_EQ(peer.read()->select().database(), 3U);
    peer.write(response_frame("id: 1 auth {}") + response_frame("id: 2 select {}"));
    echo_keys(peer);
  });
  Options options = server.options();
  options.password = "p";
  options.database = 3;
  Result<Client> client = Client::connect(options);
  ASSERT_TRUE(client) << client.error().message;
  EXPECT_TRUE(client->call(Get{"k"}));
}

TEST(Client, DoesNotConnectToAServerThatCannotSelect) {
  const MockServer server(
      answering(response_frame("id: 1 error { code: ERROR_CODE_UNKNOWN_REQUEST }")));
  Options options = server.options();
  options.database = 3;
  const Result<Client> client = Client::connect(options);
  ASSERT_FALSE(client);
  EXPECT_EQ(client.error().message, "the server is of a release that has only database 0");
}

TEST(Client, ARefusalLeavesTheConnectionOpen) {
  const MockServer server([](Peer& peer) {
    peer.read();
    peer.write(response_frame(R"(id: 1 error { code: ERROR_CODE_OVERFLOW message: "\033[2J" })"));
    answering(response_frame("id: 2 ping {}"))(peer);
  });
  Result<Client> client = Client::connect(server.options());
  const Error error = client->call(Increment{"k"}).error();
  EXPECT_EQ(error.code, ErrorCode::kOverflow);
  EXPECT_TRUE(error.is_refusal());
  EXPECT_EQ(error.message, "\\x1b[2J");
  EXPECT_TRUE(client->call(Ping{}));
}

TEST(Client, SkipsPushedMessagesAndJoinsSplitReplies) {
  const MockServer server([](Peer& peer) {
    peer.read();
    const std::string unknown_kind = "\x03\xA2\x06";
    for (const char byte : unknown_kind + '\0' + response_frame("id: 1 count { count: 7 }")) {
      peer.write({&byte, 1});
      std::this_thread::sleep_for(1ms);
    }
    peer.wait_for_close();
  });
  EXPECT_EQ(*Client::connect(server.options())->call(Count{}), 7U);
}

TEST(Client, ABadReplyClosesTheConnection) {
  for (const std::string& reply : {response_frame("id: 2 ping {}"), response_frame("id: 1 get {}"),
                                   response_frame("id: 1"), std::string("\x02\xFF\xFF"),
                                   std::string(11, '\xFF'), std::string("\xFF\xFF\xFF\xFF\x7F")}) {
    const MockServer server(answering(reply));
    Result<Client> client = Client::connect(server.options());
    EXPECT_EQ(client->call(Ping{}).error().code, ErrorCode::kBadReply);
    EXPECT_FALSE(client->is_open());
    EXPECT_EQ(client->call(Stats{}).error().code, ErrorCode::kBadReply);
  }
}

TEST(Client, ATimeOutFailsEveryRequestInFlight) {
  const MockServer server(
      answering("\xFF\xFF\xFF\x7F"
                "the start of a reply of 256 MiB"));
  Options options = server.options();
  options.request_timeout = 50ms;
  Result<Client> client = Client::connect(options);
  std::vector<ErrorCode> codes;
  for (int i = 0; i < 3; ++i) {
    client->send(Ping{}, [&](const Result<Done>& reply) { codes.push_back(reply.error().code); });
  }
  client->flush();
  EXPECT_EQ(codes, std::vector(3, ErrorCode::kTimedOut));
  EXPECT_FALSE(client->call(Ping{}).error().is_refusal());
}

TEST(Client, TimesOutOnAServerThatDoesNotRead) {
  std::promise<void> done;
  const MockServer server([&](Peer&) { done.get_future().wait(); });
  Options options = server.options();
  options.request_timeout = 50ms;
  const auto write = Client::connect(options)->call(Set{"k", more_than_buffers_hold()});
  done.set_value();
  EXPECT_EQ(write.error().code, ErrorCode::kTimedOut);
}

TEST(Client, GivesTheReasonOfAServerThatClosesMidRequest) {
  const MockServer server(
      [](Peer& peer) { peer.write(response_frame("error { code: ERROR_CODE_FRAME_TOO_LARGE }")); });
  const auto write = Client::connect(server.options())->call(Set{"k", more_than_buffers_hold()});
  EXPECT_EQ(write.error().code, ErrorCode::kFrameTooLarge);
}

TEST(Client, AnErrorThatAnswersNoRequestClosesTheConnection) {
  const MockServer server(answering(response_frame("error { code: ERROR_CODE_FRAME_TOO_LARGE }")));
  Result<Client> client = Client::connect(server.options());
  EXPECT_EQ(client->call(Ping{}).error().code, ErrorCode::kFrameTooLarge);
  EXPECT_FALSE(client->is_open());
}

TEST(Client, WritingToAClosedConnectionRaisesNoSignal) {
  std::optional<MockServer> server(std::in_place, [](Peer&) {});
  const Options options = server->options();
  auto socket = transport::Socket::connect(options.host, options.port, transport::Deadline(60s));
  server.reset();
  std::array<char, 1> byte{};
  for (int i = 0; i < 100; ++i) {
    socket->write("more");
  }
  EXPECT_EQ(socket->read(byte).error().code, transport::ErrorCode::kDisconnected);
}

TEST(Client, ConnectSendsThePassword) {
  const MockServer server([](Peer& peer) {
    EXPECT_EQ(peer.read()->auth().password(), "guess");
    peer.write(response_frame("id: 1 error { code: ERROR_CODE_WRONG_PASSWORD }"));
    peer.wait_for_close();
  });
  Options options = server.options();
  options.password = "guess";
  EXPECT_EQ(Client::connect(options).error().code, ErrorCode::kWrongPassword);
}

TEST(Client, TheConnectTimeOutCoversThePasswordAndTls) {
  for (const bool tls : {false, true}) {
    std::promise<void> done;
    const MockServer server([&](Peer&) { done.get_future().wait(); });
    Options options = server.options();
    options.connect_timeout = 50ms;
    options.request_timeout = 0ms;
    options.password = "secret";
    options.tls = tls ? std::optional(TlsOptions{}) : std::nullopt;
    const Result<Client> client = Client::connect(options);
    done.set_value();
    EXPECT_EQ(client.error().code, ErrorCode::kTimedOut);
  }
}

TEST(Client, ScanFollowsShortAndEmptyPagesUpToItsLimit) {
  const MockServer server([](Peer& peer) {
    EXPECT_EQ(peer.read()->scan().limit(), 3U);
    peer.write(response_frame(R"(id: 1 scan { entries { key: "a" } remaining { start: "b" } })"));
    EXPECT_EQ(peer.read()->scan().ShortDebugString(), R"(range { start: "b" } limit: 2)");
    peer.write(response_frame(R"(id: 2 scan { remaining { start: "c" } })"));
    EXPECT_EQ(peer.read()->scan().range().start(), "c");
    peer.write(response_frame(
        R"(id: 3 scan { entries { key: "c" } entries { key: "d" } remaining { start: "e" } })"));
    EXPECT_FALSE(peer.read());
  });
  std::string keys;
  EXPECT_TRUE(Client::connect(server.options())->scan({.limit = 3}, [&](const Entry& entry) {
    keys += entry.key;
    return true;
  }));
  EXPECT_EQ(keys, "acd");
}

}  // namespace
}  // namespace floe::client
