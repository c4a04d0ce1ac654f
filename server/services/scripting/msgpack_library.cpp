// cmsgpack: MessagePack as Redis 7.0 reads and writes it, without the binary and extension types.
#include <bit>
#include <climits>
#include <cstdint>

#include "floe/server/services/scripting/byte_order.h"
#include "floe/server/services/scripting/context.h"
#include "floe/server/services/scripting/libraries.h"
#include "floe/server/services/scripting/text_buffer.h"

namespace floe::scripting {
namespace {

// The first byte of a value. Each wider form of a type has the next tag, and twice the bytes.
enum MsgpackTag : std::uint8_t {
  kFixMap = 0x80,
  kFixArray = 0x90,
  kFixString = 0xA0,
  kNil = 0xC0,
  kFalse = 0xC2,
  kTrue = 0xC3,
  kFloat = 0xCA,
  kDouble = 0xCB,
  kUnsigned8 = 0xCC,
  kSigned8 = 0xD0,
  kString8 = 0xD9,
  kArray16 = 0xDC,
  kMap16 = 0xDE,
  kNegativeFixInteger = 0xE0,
};

class MsgpackWriter {
 public:
  explicit MsgpackWriter(lua_State* lua) : lua_(lua), text_(lua) {}

  // Pops the value on top.
  void write(int depth) {
    constexpr int kMaxDepth = 16;  // A deeper table is written as nil, which ends any cycle.
    const int type = lua_type(lua_, -1);
    if (type == LUA_TSTRING) {
      write_string(string_at(lua_, -1));
    } else if (type == LUA_TNUMBER) {
      write_number(lua_tonumber(lua_, -1));
    } else if (type == LUA_TBOOLEAN) {
      write_tag(lua_toboolean(lua_, -1) != 0 ? kTrue : kFalse);
    } else if (type == LUA_TTABLE && depth < kMaxDepth) {
      write_table(depth + 1);
    } else {
      write_tag(kNil);
    }
    lua_pop(lua_, 1);
  }

  void push_result() { text_.push_result(); }

 private:
  void write_tag(std::uint64_t tag) { text_.append(static_cast<char>(tag)); }

  // Writes the narrowest form, from `tag` with `size` bytes on, in which `magnitude` fits.
  void write_narrowest(unsigned tag, std::size_t size, std::uint64_t magnitude,
                       std::uint64_t value) {
    for (; size < 8 && magnitude >> (8 * size) != 0; size *= 2) {
      ++tag;
    }
    write_tag(tag);
    append_integer(text_, value, size, std::endian::big);
  }

  void write_string(std::string_view bytes) {
    if (bytes.size() < 32) {
      write_tag(kFixString | bytes.size());
    } else {
      write_narrowest(kString8, 1, bytes.size(), bytes.size());
    }
    text_.append(bytes);
  }

  void write_number(double number) {
    const std::int64_t integer = truncated(number);
    const auto bits = static_cast<std::uint64_t>(integer);
    if (static_cast<double>(integer) != number) {
      write_fraction(number);
    } else if (integer >= -32 && integer <= 127) {
      write_tag(bits);
    } else if (integer > 0) {
      write_narrowest(kUnsigned8, 1, bits, bits);
    } else {
      write_narrowest(kSigned8, 1, ~bits << 1, bits);
    }
  }

  void write_fraction(double number) {
    const auto narrow = static_cast<float>(number);
    if (narrow == number) {
      write_tag(kFloat);
      append_integer(text_, std::bit_cast<std::uint32_t>(narrow), 4, std::endian::big);
    } else {
      write_tag(kDouble);
      append_integer(text_, std::bit_cast<std::uint64_t>(number), 8, std::endian::big);
    }
  }

  void write_table(int depth) {
    luaL_checkstack(lua_, 6, "in function table_is_an_array");
    std::uint64_t count = 0;
    std::int64_t largest_index = 0;
    bool has_only_indexes = true;
    for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; lua_pop(lua_, 1)) {
      budget_of(lua_).spend(lua_, 2);
      const double key = lua_type(lua_, -2) == LUA_TNUMBER ? lua_tonumber(lua_, -2) : 0;
      has_only_indexes &= key > 0 && static_cast<double>(truncated(key)) == key;
      largest_index = std::max(largest_index, truncated(key));
      ++count;
    }

    const bool is_array = has_only_indexes && static_cast<std::uint64_t>(largest_index) == count;
    if (count < 16) {
      write_tag((is_array ? kFixArray : kFixMap) | count);
    } else {
      write_narrowest(is_array ? kArray16 : kMap16, 2, count, count);
    }
    if (is_array) {
      for (int i = 1; i <= largest_index; ++i) {
        lua_rawgeti(lua_, -1, i);
        write(depth);
      }
      return;
    }
    for (lua_pushnil(lua_); lua_next(lua_, -2) != 0;) {
      lua_pushvalue(lua_, -2);
      write(depth);
      write(depth);
    }
  }

  lua_State* lua_;
  TextBuffer text_;
};

// Lua's stack bounds the nesting, at about 4000.
class MsgpackReader {
 public:
  MsgpackReader(lua_State* lua, std::string_view bytes)
      : lua_(lua), budget_(budget_of(lua)), rest_(bytes) {}

  std::size_t unread_bytes() const { return rest_.size(); }

  void push_value() {
    const auto tag = static_cast<unsigned>(take_integer(1));
    luaL_checkstack(lua_, 1,
                    "too many return values at once; use unpack_one or unpack_limit instead.");
    if (tag < kFixMap || tag >= kNegativeFixInteger) {
      lua_pushinteger(lua_, sign_extended(tag, 1));
    } else if (tag < kFixArray) {
      push_map(tag - kFixMap);
    } else if (tag < kFixString) {
      push_array(tag - kFixArray);
    } else if (tag < kNil) {
      push_string(lua_, take(tag - kFixString));
    } else if (tag >= kMap16) {
      push_map(take_integer(2U << (tag - kMap16)));
    } else if (tag >= kArray16) {
      push_array(take_integer(2U << (tag - kArray16)));
    } else if (tag >= kString8) {
      push_string(lua_, take(take_integer(1U << (tag - kString8))));
    } else {
      push_scalar(tag);
    }
  }

 private:
  std::string_view take(std::size_t size) {
    if (size > rest_.size()) {
      raise_message(lua_, "Missing bytes in input.");
    }
    budget_.spend(lua_, 4 + size / 16);
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return taken;
  }

  std::uint64_t take_integer(std::size_t size) {
    return integer_from(take(size), std::endian::big);
  }

  void push_scalar(unsigned tag) {
    if (tag == kNil) {
      lua_pushnil(lua_);
    } else if (tag == kFalse || tag == kTrue) {
      lua_pushboolean(lua_, tag == kTrue ? 1 : 0);
    } else if (tag == kFloat) {
      lua_pushnumber(lua_, std::bit_cast<float>(static_cast<std::uint32_t>(take_integer(4))));
    } else if (tag == kDouble) {
      lua_pushnumber(lua_, std::bit_cast<double>(take_integer(8)));
    } else if (tag >= kUnsigned8 && tag < kSigned8) {
      // From 2^63 on the number comes out negative, as in Redis.
      lua_pushinteger(lua_, static_cast<lua_Integer>(take_integer(1U << (tag - kUnsigned8))));
    } else if (tag >= kSigned8 && tag < kSigned8 + 4) {
      const std::size_t size = 1U << (tag - kSigned8);
      lua_pushinteger(lua_, sign_extended(take_integer(size), size));
    } else {
      raise_message(lua_, "Bad data format in input.");
    }
  }

  void push_array(std::uint64_t count) {
    lua_newtable(lua_);
    luaL_checkstack(lua_, 1, "in function mp_decode_to_lua_array");
    for (std::uint64_t i = 1; i <= count; ++i) {
      lua_pushnumber(lua_, static_cast<double>(i));
      push_value();
      lua_rawset(lua_, -3);
    }
  }

  void push_map(std::uint64_t count) {
    lua_newtable(lua_);
    for (; count > 0; --count) {
      push_value();
      push_value();
      lua_rawset(lua_, -3);
    }
  }

  lua_State* lua_;
  Budget& budget_;
  std::string_view rest_;
};

int msgpack_pack(lua_State* lua) {
  const int count = lua_gettop(lua);
  luaL_argcheck(lua, count > 0, 0, "MessagePack pack needs input.");
  luaL_argcheck(lua, lua_checkstack(lua, count) != 0, 0,
                "Too many arguments for MessagePack pack.");
  MsgpackWriter writer(lua);
  for (int i = 1; i <= count; ++i) {
    lua_pushvalue(lua, i);
    writer.write(0);
  }
  writer.push_result();
  return 1;
}

// With a limit or an offset, the first result is the offset to go on from, or -1 at the end.
int unpack_values(lua_State* lua, int limit, int offset) {
  const std::string_view bytes = string_argument(lua, 1);
  const auto size = static_cast<int>(bytes.size());
  lua_settop(lua, 1);
  if (offset < 0 || limit < 0) {
    // Redis gives the input's size for the limit.
    raise_message(lua, "Invalid request to unpack with offset of %d and limit of %d.", offset,
                  size);
  }
  if (offset > size) {
    raise_message(lua, "Start offset %d greater than input length %d.", offset, size);
  }

  const bool wants_all = limit == 0 && offset == 0;
  MsgpackReader reader(lua, bytes.substr(static_cast<std::size_t>(offset)));
  for (int count = 0; reader.unread_bytes() > 0 && (wants_all || count < limit); ++count) {
    reader.push_value();
  }
  if (!wants_all) {
    luaL_checkstack(lua, 1, "in function mp_unpack_full");
    const auto unread = static_cast<int>(reader.unread_bytes());
    lua_pushinteger(lua, unread == 0 ? -1 : size - unread);
    lua_insert(lua, 2);
  }
  return lua_gettop(lua) - 1;
}

int msgpack_unpack(lua_State* lua) {
  return unpack_values(lua, 0, 0);
}

int msgpack_unpack_one(lua_State* lua) {
  return unpack_values(lua, 1, int_argument_or(lua, 2, 0));
}

int msgpack_unpack_limit(lua_State* lua) {
  const int limit = int_argument(lua, 2);
  return unpack_values(lua, limit, int_argument_or(lua, 3, 0));
}

}  // namespace

void fill_msgpack_library(lua_State* lua) {
  set_function(lua, "pack", msgpack_pack);
  set_function(lua, "unpack", msgpack_unpack);
  set_function(lua, "unpack_limit", msgpack_unpack_limit);
  set_function(lua, "unpack_one", msgpack_unpack_one);
  lua_pushliteral(lua, "cmsgpack");
  lua_setfield(lua, -2, "_NAME");
  lua_pushliteral(lua, "lua-cmsgpack 0.4.0");
  lua_setfield(lua, -2, "_VERSION");
}

}  // namespace floe::scripting
