#include "floe/server/services/scripting/json_size.h"

#include <climits>
#include <cmath>
#include <optional>

#include "floe/server/services/scripting/context.h"

namespace floe::scripting {
namespace {

// What cjson's cast to int makes of a key that is too large.
#if defined(__x86_64__)
constexpr int kOverflowedIndex = INT_MIN;
#else
constexpr int kOverflowedIndex = INT_MAX;
#endif

// Each function measures the value on top, and returns false where cjson will raise an error.
class JsonMeasure {
 public:
  JsonMeasure(lua_State* lua, const JsonShape& shape)
      : lua_(lua), budget_(budget_of(lua)), shape_(shape) {}

  bool value(int depth) {
    switch (lua_type(lua_, -1)) {
      case LUA_TTABLE:
        return table(depth + 1);
      case LUA_TSTRING:
        string(-1);
        return true;
      case LUA_TNUMBER:
        number(-1);
        return true;
      case LUA_TFUNCTION:
      case LUA_TTHREAD:
        return false;
      default:
        add(sizeof("false"));
        return true;
    }
  }

 private:
  // The text is held twice: in cjson's buffer, and as a Lua string.
  void add(std::size_t bytes) {
    bytes_ += bytes;
    budget_.spend(lua_, 4 + bytes / 4);
    budget_.require_room(lua_, 2 * bytes_);
  }

  void number(int index) { add(number_.of_double(lua_tonumber(lua_, index), 14).size() + 1); }

  void string(int index) {
    constexpr std::size_t kPieceBytes = 4096;
    const std::string_view text = string_at(lua_, index);
    add(sizeof("\"\""));
    for (std::size_t start = 0; start < text.size(); start += kPieceBytes) {
      std::size_t bytes = 0;
      for (const char byte : text.substr(start, kPieceBytes)) {
        const bool is_control = static_cast<unsigned char>(byte) < ' ' || byte == '\x7F';
        bytes += is_control ? 6 : (byte == '"' || byte == '\\' || byte == '/' ? 2 : 1);
      }
      add(bytes);
    }
  }

  bool table(int depth) {
    if (depth > shape_.max_depth || lua_checkstack(lua_, 3) == 0) {
      return false;
    }
    add(sizeof("{}"));
    const std::optional<int> length = array_length();
    if (!length) {
      return false;
    }
    return *length > 0 ? array(*length, depth) : object(depth);
  }

  // Not positive for an object, and nothing for an array that is too sparse.
  std::optional<int> array_length() {
    int length = 0;
    std::int64_t items = 0;
    for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; lua_pop(lua_, 1)) {
      budget_.spend(lua_, 2);
      const double key = lua_type(lua_, -2) == LUA_TNUMBER ? lua_tonumber(lua_, -2) : 0;
      if (key < 1 || key != std::floor(key)) {
        lua_pop(lua_, 2);
        return 0;
      }
      if (key > length) {
        length = key > INT_MAX ? kOverflowedIndex : static_cast<int>(key);
      }
      ++items;
    }
    if (shape_.sparse_ratio > 0 && length > static_cast<int>(items * shape_.sparse_ratio) &&
        length > shape_.sparse_safe_length) {
      return shape_.converts_sparse_arrays ? std::optional(0) : std::nullopt;
    }
    return length;
  }

  bool array(int length, int depth) {
    for (int i = 0; i < length; ++i) {
      lua_rawgeti(lua_, -1, i + 1);
      if (!value(depth)) {
        return false;
      }
      lua_pop(lua_, 1);
    }
    return true;
  }

  bool object(int depth) {
    for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; lua_pop(lua_, 1)) {
      if (lua_type(lua_, -2) == LUA_TSTRING) {
        string(-2);
      } else if (lua_type(lua_, -2) == LUA_TNUMBER) {
        number(-2);
        add(2);
      } else {
        return false;
      }
      if (!value(depth)) {
        return false;
      }
    }
    return true;
  }

  lua_State* lua_;
  Budget& budget_;
  const JsonShape& shape_;
  NumberText number_;
  std::size_t bytes_ = 0;
};

}  // namespace

void require_room_to_encode(lua_State* lua, const JsonShape& shape) {
  // A collection can take entries from a weak table, and then cjson would not see what was
  // measured.
  const Budget& budget = budget_of(lua);
  std::size_t collections = 0;
  do {
    collections = budget.collections();
    JsonMeasure(lua, shape).value(0);
    lua_settop(lua, 1);
  } while (budget.collections() != collections);
}

}  // namespace floe::scripting
