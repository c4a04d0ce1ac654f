#include "floe/tests/server/in_process_server.h"

#include <chrono>
#include <thread>

#include "floe/proto/framing.h"
#include "floe/server/protocols/native/native_protocol.h"
#include "floe/server/protocols/resp/resp_protocol.h"
#include "floe/transport/resp.h"

namespace floe::testing {

InProcessServer::InProcessServer(ServerOptions options) : options_(std::move(options)) {
  check(replication_.prepare().ok(), "a server without a data directory has no role to read");
  telemetry_.add_replication(replication_);
  Services services{options_,   keyspace_,     budget_, telemetry_,
                    hub_.get(), &replication_, nullptr, &side_threads_};
  redis_ = resp::make_port_state(services);
  services.redis = redis_.get();
  protocols_.push_back(native::make_protocol(services));
  protocols_.push_back(resp::make_protocol(redis_));
  worker_ =
      std::make_unique<Worker>(keyspace_, protocols_, queue_, domain_, telemetry_.add_thread());
  replication_.start(1);
}

InProcessClient::InProcessClient(InProcessServer& server, InProcessServer::Port port)
    : server_(server),
      job_(server.budget_, server.inbox_, static_cast<std::size_t>(port),
           server.protocols_[static_cast<std::size_t>(port)]->make_state()) {
  static std::uint64_t last_id = 0;
  job_.handle->attach({++last_id, "127.0.0.1:2", "127.0.0.1:1"}, [] {});
}

void InProcessClient::send(std::string_view bytes) {
  job_.input.force_append(bytes);
  run();
}

bool InProcessClient::is_waiting() const {
  return is_parked_ ||
         (!is_closed() && job_.protocol_state->missing_bytes(job_.input.bytes()).is_none());
}

void InProcessClient::run() {
  job_.is_deferred = false;
  while (true) {
    is_parked_ = is_parked_ && !job_.handle->orders().resume;
    if (is_parked_) {
      return;
    }
    job_.handle->move_to(job_.output);
    output_ += job_.output.bytes();
    job_.output.consume(job_.output.size());
    job_.input.trim();
    if (!is_waiting() || job_.is_deferred) {
      return;
    }
    check(job_.output.try_reserve(std::exchange(job_.wanted_output_bytes, 0)),
          "a test's reply fits the budget");
    server_.queue_.push(server_.hazards_, &job_);
    while (server_.worker_->run_briefly()) {
    }
    is_parked_ = server_.inbox_.take(server_.hazards_).value_or(Mail{}).kind == Mail::Kind::kParked;
  }
}

std::string InProcessClient::take_output() {
  run();
  return std::exchange(output_, {});
}

std::string InProcessClient::finish() {
  const Instant give_up = clock_now() + std::chrono::minutes(1);
  for (run(); is_waiting(); run()) {
    check(clock_now() < give_up, "a request that waits is answered in the end");
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return std::exchange(output_, {});
}

std::string InProcessClient::call(Words words) {
  send(resp_request(words));
  return finish();
}

v1::Response InProcessClient::call(const v1::Request& request) {
  std::array<char, kMaxLengthPrefixBytes> prefix{};
  send(std::string(prefix.data(), write_length_prefix(request.ByteSizeLong(), prefix.data())) +
       request.SerializeAsString());
  return take_response();
}

v1::Response InProcessClient::take_response() {
  output_ = finish();
  const Frame frame = read_frame(output_, output_.size());
  v1::Response response;
  check(frame.state == Frame::State::kComplete &&
            response.ParseFromString(std::string(frame.payload)),
        "the output starts with a whole response");
  output_.erase(0, frame.size);
  return response;
}

std::string resp_request(Words words) {
  return transport::resp_command(words);
}

}  // namespace floe::testing
