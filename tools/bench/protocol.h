// Defines what floe-bench needs from a wire protocol, and lists the protocols that it speaks. An
// implementation allocates nothing per request.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "floe/common/check.h"
#include "floe/transport/byte_queue.h"

namespace floe::bench {

// A value to write. It is held in two pieces, so that its bytes are copied only once, into the
// request.
struct Value {
  std::string_view head;
  std::string_view tail;

  std::size_t size() const { return head.size() + tail.size(); }
};

enum class Command : std::uint8_t {
  kAuthenticate,
  kSelect,
  kGet,
  kSet,
  kDelete,
  kIncrement,
  kScan
};

enum class Condition : std::uint8_t { kAlways, kIfAbsent, kIfPresent };

struct SetOptions {
  std::uint64_t ttl_ms = 0;  // 0 means none.
  Condition condition = Condition::kAlways;
};

// A decoded reply. Its views point into the bytes that were decoded.
struct Reply {
  enum class Kind : std::uint8_t {
    kIncomplete,
    kUnreadable,
    kTooLarge,
    kNotice,   // Answers no request, and can be skipped.
    kClosing,  // Answers no request: the server is closing the connection.
    kRefusal,
    kAuthenticated,
    kSelected,
    kValue,
    kMiss,
    kStored,
    kNotStored,  // The write's condition did not hold.
    kDeleted,
    kSum,
    kPage,
    kOther,  // Well-formed, but no answer to anything that floe-bench asks.
  };

  Kind kind = Kind::kIncomplete;
  std::size_t size = 0;             // The reply's length in bytes.
  std::optional<std::uint64_t> id;  // Set if the protocol repeats a request's id.
  std::string_view text;            // The value, or the server's reason.
  std::int64_t sum = 0;
  std::vector<std::pair<std::string_view, std::string_view>> entries;  // A scan's page.
  std::optional<std::string_view> resume_at;  // Set if the range has more pages.
};

// Appends requests to `out` and decodes replies. It has no state, so all threads share one.
class Protocol {
 public:
  virtual ~Protocol() = default;

  virtual void get(std::uint64_t id, std::string_view key, transport::ByteQueue& out) const = 0;
  virtual void set(std::uint64_t id, std::string_view key, const Value& value, SetOptions options,
                   transport::ByteQueue& out) const = 0;
  virtual void remove(std::uint64_t id, std::string_view key, transport::ByteQueue& out) const = 0;
  virtual void increment(std::uint64_t id, std::string_view key, std::uint32_t delta,
                         transport::ByteQueue& out) const = 0;

  virtual void authenticate(std::uint64_t /*id*/, std::string_view /*password*/,
                            transport::ByteQueue& /*out*/) const {
    check(false, "only a protocol with passwords is given one");
  }

  virtual void select(std::uint64_t /*id*/, std::uint32_t /*database*/,
                      transport::ByteQueue& /*out*/) const {
    check(false, "only a protocol with databases selects one");
  }

  // Asks for the keys from `start` up to, but not including, `end`.
  virtual void scan(std::uint64_t /*id*/, std::string_view /*start*/, std::string_view /*end*/,
                    std::uint32_t /*limit*/, transport::ByteQueue& /*out*/) const {
    check(false, "only a protocol with scans is asked for one");
  }

  // Reads the reply at the start of `bytes`. In a text protocol, what a reply means depends on the
  // command that was `asked`.
  virtual void decode(Command asked, std::string_view bytes, std::size_t max_bytes,
                      Reply& reply) const = 0;
};

const Protocol& floe_protocol();
const Protocol& resp_protocol();
const Protocol& memcached_protocol();

// A value of --protocol, and what servers that speak it support.
struct ProtocolSpec {
  std::string_view name;
  const Protocol& (*implementation)();
  std::uint16_t default_port;
  bool has_scans = false;
  bool has_passwords = true;
  bool has_databases = true;
  bool has_exact_ttls = true;
};

inline constexpr std::array<ProtocolSpec, 3> kProtocols{{
    {.name = "floe", .implementation = floe_protocol, .default_port = 7400, .has_scans = true},
    {.name = "resp", .implementation = resp_protocol, .default_port = 6379},
    {.name = "memcached",
     .implementation = memcached_protocol,
     .default_port = 11211,
     .has_passwords = false,
     .has_databases = false,
     .has_exact_ttls = false},
}};

}  // namespace floe::bench
