// A replica's connection to its primary, on either of the primary's ports. Its calls block.
#pragma once

#include <chrono>

#include "floe/server/base/replication_options.h"
#include "floe/transport/stream.h"

namespace floe::v1 {
class ReplicateRequest;
class ReplicateResponse;
class Request;
class Response;
}  // namespace floe::v1

namespace floe::replication {

class Link {
 public:
  // A primary sends a heartbeat each second.
  static constexpr std::chrono::seconds kLongestSilence{5};

  // Every call fails at once while the descriptor `interrupt` is readable.
  static Result<Link> open(const Endpoint& primary, const Options& options, int interrupt);

  Result<Done> pull(const v1::ReplicateRequest& request, v1::ReplicateResponse& response);

 private:
  Link(transport::Stream stream, int interrupt)
      : stream_(std::move(stream)), interrupt_(interrupt) {}

  transport::Deadline patience() const { return transport::Deadline(kLongestSilence, interrupt_); }

  Result<Done> await_input();
  Result<Done> probe();
  Result<Done> authenticate(const std::string& password);
  Result<Done> receive_natively(v1::Response& response);
  Result<Done> call_natively(v1::Request& request, v1::Response& response);

  transport::Stream stream_;
  int interrupt_;
  bool speaks_resp_ = false;
  // An older primary's native port refuses the fields that it does not know.
  enum class Known : std::uint8_t { kFirstFields, kWishes, kEveryField };
  Known known_ = Known::kEveryField;
};

}  // namespace floe::replication
