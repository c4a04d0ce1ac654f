// Builds the error for an unknown command, and names the feature if Floe omits it on purpose.
#include <array>

#include <fmt/core.h>

#include "floe/server/protocols/resp/command_table.h"

namespace floe::resp {
namespace {

struct Omission {
  std::string_view feature;
  std::string_view commands;  // Each name has a space on both sides.
};

constexpr std::array kOmissions = std::to_array<Omission>({
    {"lists",
     " blmove blmpop blpop brpop brpoplpush lindex linsert llen lmove lmpop lpop lpos lpush lpushx"
     " lrange lrem lset ltrim rpop rpoplpush rpush rpushx sort sort_ro "},
    {"hashes",
     " hdel hexists hexpire hget hgetall hincrby hincrbyfloat hkeys hlen hmget hmset hrandfield"
     " hscan hset hsetnx hstrlen httl hvals "},
    {"sets",
     " sadd scard sdiff sdiffstore sinter sintercard sinterstore sismember smembers smismember"
     " smove spop srandmember srem sscan sunion sunionstore "},
    {"sorted sets",
     " bzmpop bzpopmax bzpopmin zadd zcard zcount zdiff zdiffstore zincrby zinter zintercard"
     " zinterstore zlexcount zmpop zmscore zpopmax zpopmin zrandmember zrange zrangebylex"
     " zrangebyscore zrangestore zrank zrem zremrangebylex zremrangebyrank zremrangebyscore"
     " zrevrange zrevrangebylex zrevrangebyscore zrevrank zscan zscore zunion zunionstore "},
    {"streams",
     " xack xadd xautoclaim xclaim xdel xgroup xinfo xlen xpending xrange xread xreadgroup"
     " xrevrange xsetid xtrim "},
    {"functions; EVAL runs Lua scripts", " fcall fcall_ro function "},
    {"HyperLogLogs", " pfadd pfcount pfmerge "},
    {"geospatial indexes",
     " geoadd geodist geohash geopos georadius georadius_ro georadiusbymember"
     " georadiusbymember_ro geosearch geosearchstore "},
    {"Redis Cluster", " asking cluster readonly readwrite "},
});

}  // namespace

std::string_view omitted_feature(std::string_view name) {
  const std::string spaced = fmt::format(" {} ", to_lower(excerpt(name)));
  for (const Omission& omission : kOmissions) {
    if (name.find(' ') == name.npos && omission.commands.find(spaced) != std::string_view::npos) {
      return omission.feature;
    }
  }
  return {};
}

std::string unknown_command(Arguments arguments) {
  constexpr std::size_t kShownBytes = 128;
  const std::string name = excerpt(arguments[0]);
  if (const std::string_view feature = omitted_feature(arguments[0]); !feature.empty()) {
    return fmt::format("ERR unknown command '{}': Floe does not support {}", name, feature);
  }

  std::string shown;
  for (std::size_t i = 1; i < arguments.size() && shown.size() < kShownBytes; ++i) {
    shown += fmt::format("'{}' ", excerpt(arguments[i].substr(0, kShownBytes - shown.size())));
  }
  return fmt::format("ERR unknown command '{}', with args beginning with: {}", name, shown);
}

}  // namespace floe::resp
