// The seam between floe-bench and a wire protocol. A codec allocates nothing per request.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "floe/client/net/byte_queue.h"

namespace floe::bench {

// In two pieces, so that it is copied only once, into the request.
struct Value {
  std::string_view head;
  std::string_view tail;

  std::size_t size() const { return head.size() + tail.size(); }
};

// Its views point into the bytes that were decoded.
struct Reply {
  enum class Kind : std::uint8_t {
    kIncomplete,
    kUnreadable,
    kTooLarge,
    kNotice,   // Answers no request, and can be skipped.
    kGoodbye,  // Answers no request: the server is closing the connection.
    kRefusal,
    kAuthenticated,
    kValue,
    kMiss,
    kStored,
    kPage,
    kOther,  // Well-formed, but no answer to anything that floe-bench asks.
  };

  Kind kind = Kind::kIncomplete;
  std::size_t size = 0;             // How many bytes it took.
  std::optional<std::uint64_t> id;  // If the protocol repeats a request's id.
  std::string_view text;            // The value, or the server's reason.
  std::vector<std::pair<std::string_view, std::string_view>> entries;  // Of a page.
  std::optional<std::string_view> resume_at;  // If the page is not the range's last.
};

class Codec {
 public:
  virtual ~Codec() = default;

  virtual void authenticate(std::uint64_t id, std::string_view password,
                            client::ByteQueue& out) const = 0;
  virtual void get(std::uint64_t id, std::string_view key, client::ByteQueue& out) const = 0;
  // A `ttl_ms` of 0 means none.
  virtual void set(std::uint64_t id, std::string_view key, const Value& value, std::uint64_t ttl_ms,
                   client::ByteQueue& out) const = 0;
  // From `start` up to, but without, `end`.
  virtual void scan(std::uint64_t id, std::string_view start, std::string_view end,
                    std::uint32_t limit, client::ByteQueue& out) const = 0;

  // Reads the reply at the start of `bytes`.
  virtual void decode(std::string_view bytes, std::size_t max_bytes, Reply& reply) const = 0;
};

const Codec& floe_codec();

struct Protocol {
  std::string_view name;
  const Codec& (*codec)();
};

inline constexpr std::array<Protocol, 1> kProtocols{{{"floe", floe_codec}}};

}  // namespace floe::bench
