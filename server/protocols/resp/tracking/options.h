// What a client asks for with CLIENT TRACKING ON.
#pragma once

#include <cstdint>
#include <set>
#include <string>

namespace floe::resp {

struct TrackingOptions {
  enum class Scope : std::uint8_t {
    kReads,      // The keys that the client reads.
    kOptIn,      // Only those that it reads after CLIENT CACHING YES.
    kOptOut,     // All but those that it reads after CLIENT CACHING NO.
    kBroadcast,  // The keys under its prefixes, read or not.
  };

  Scope scope = Scope::kReads;
  bool skips_own_writes = false;
  std::uint64_t redirect = 0;  // The client that gets the messages instead, or 0.
  std::set<std::string, std::less<>> prefixes = {};
};

}  // namespace floe::resp
