// struct: values packed as C would lay them out, by a format string, as in Redis 7.0.
#include <algorithm>
#include <bit>
#include <cctype>
#include <climits>
#include <cstdint>
#include <optional>

#include "floe/server/services/scripting/byte_order.h"
#include "floe/server/services/scripting/context.h"
#include "floe/server/services/scripting/libraries.h"
#include "floe/server/services/scripting/text_buffer.h"

namespace floe::scripting {
namespace {

struct StructField {
  char code;
  std::size_t size;     // Zero if the data decides, and for a code that is no field.
  std::size_t padding;  // The bytes before it that align it.

  bool is_integer() const {
    return std::string_view("bBhHlLTiI").find(code) != std::string_view::npos;
  }
};

// Reads the format in the first argument.
class StructFormat {
 public:
  explicit StructFormat(lua_State* lua) : lua_(lua), next_(string_argument(lua, 1).data()) {}

  std::endian order() const { return order_; }

  std::optional<StructField> next_field(std::size_t offset) {
    if (*next_ == '\0') {
      return std::nullopt;
    }
    budget_of(lua_).spend(lua_, 4);
    const char code = *next_++;
    const std::size_t size = read_size(code);
    if (size == 0 || code == 'c') {
      return StructField{code, size, 0};
    }
    const std::size_t unit = std::min(size, alignment_);
    return StructField{code, size, (unit - (offset & (unit - 1))) & (unit - 1)};
  }

  // For a code that is no field.
  void apply_option(char code) {
    if (code == '<' || code == '>') {
      order_ = code == '<' ? std::endian::little : std::endian::big;
    } else if (code == '!') {
      alignment_ = read_number(8);
      if (!std::has_single_bit(alignment_)) {
        raise_message(lua_, "alignment %d is not a power of 2", static_cast<int>(alignment_));
      }
    } else if (code != ' ') {
      luaL_argerror(lua_, 1, lua_pushfstring(lua_, "invalid format option '%c'", code));
    }
  }

 private:
  std::size_t read_number(std::size_t otherwise) {
    const char* const first = next_;
    std::size_t number = 0;
    for (; *next_ >= '0' && *next_ <= '9'; ++next_) {
      budget_of(lua_).spend(lua_);
      number = number * 10 + static_cast<std::size_t>(*next_ - '0');
      if (number > INT_MAX) {
        raise_message(lua_, "integral size overflow");
      }
    }
    return next_ == first ? otherwise : number;
  }

  std::size_t read_size(char code) {
    switch (code) {
      case 'b':
      case 'B':
      case 'x':
        return 1;
      case 'h':
      case 'H':
        return 2;
      case 'f':
        return 4;
      case 'l':
      case 'L':
      case 'T':
      case 'd':
        return 8;
      case 'c':
        return read_number(1);
      case 'i':
      case 'I':
        break;
      default:
        return 0;
    }
    const std::size_t size = read_number(4);
    if (size > kMaxIntegerBytes) {
      raise_message(lua_, "integral size %d is larger than limit of %d", static_cast<int>(size),
                    static_cast<int>(kMaxIntegerBytes));
    }
    return size;
  }

  lua_State* lua_;
  const char* next_;
  std::endian order_ = std::endian::native;
  std::size_t alignment_ = 1;
};

std::uint64_t bits_of_number(const StructField& field, double number) {
  if (field.code == 'f') {
    return std::bit_cast<std::uint32_t>(static_cast<float>(number));
  }
  if (field.code == 'd') {
    return std::bit_cast<std::uint64_t>(number);
  }
  if (number >= 0x1p63) {
    return number < 0x1p64 ? static_cast<std::uint64_t>(number) : 0;
  }
  return static_cast<std::uint64_t>(truncated(number));
}

double number_of_bits(const StructField& field, std::uint64_t bits) {
  if (field.code == 'f') {
    return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  }
  if (field.code == 'd') {
    return std::bit_cast<double>(bits);
  }
  const bool is_signed = field.code >= 'a';
  return is_signed ? static_cast<double>(sign_extended(bits, field.size))
                   : static_cast<double>(bits);
}

int struct_pack(lua_State* lua) {
  StructFormat format(lua);
  lua_pushnil(lua);  // A missing argument must not be taken from the buffer's slot.
  TextBuffer text(lua);
  int position = 2;
  while (const std::optional<StructField> field = format.next_field(text.view().size())) {
    append_integer(text, 0, field->padding, format.order());
    if (field->is_integer() || field->code == 'f' || field->code == 'd') {
      const std::uint64_t bits = bits_of_number(*field, luaL_checknumber(lua, position++));
      append_integer(text, bits, field->size, format.order());
    } else if (field->code == 'c' || field->code == 's') {
      const std::string_view bytes = string_argument(lua, position++);
      luaL_argcheck(lua, bytes.size() >= field->size, position, "string too short");
      text.append(field->size == 0 ? bytes : bytes.substr(0, field->size));
      if (field->code == 's') {
        text.append('\0');
      }
    } else if (field->code == 'x') {
      text.append('\0');
    } else {
      format.apply_option(field->code);
    }
  }
  text.push_result();
  return 1;
}

std::string_view data_at(lua_State* lua, std::string_view data, std::size_t offset,
                         std::size_t size) {
  luaL_argcheck(lua, size <= data.size() && offset <= data.size() - size, 2,
                "data string too short");
  budget_of(lua).spend_on_bytes(lua, size);
  return data.substr(offset, size);
}

int struct_unpack(lua_State* lua) {
  StructFormat format(lua);
  const std::string_view data = string_argument(lua, 2);
  auto offset = static_cast<std::size_t>(luaL_optinteger(lua, 3, 1));
  luaL_argcheck(lua, offset-- > 0, 3, "offset must be 1 or greater");
  const int arguments = lua_gettop(lua);

  while (const std::optional<StructField> field = format.next_field(offset)) {
    offset += field->padding;
    std::string_view bytes = data_at(lua, data, offset, field->size);
    luaL_checkstack(lua, 2, "too many results");
    if (field->is_integer() || field->code == 'f' || field->code == 'd') {
      lua_pushnumber(lua, number_of_bits(*field, integer_from(bytes, format.order())));
    } else if (field->code == 'c') {
      if (field->size == 0) {
        if (lua_gettop(lua) == arguments || lua_isnumber(lua, -1) == 0) {
          raise_message(lua, "format 'c0' needs a previous size");
        }
        const auto size = static_cast<std::size_t>(truncated(lua_tonumber(lua, -1)));
        bytes = data_at(lua, data, offset, size);
        lua_pop(lua, 1);
      }
      push_string(lua, bytes);
    } else if (field->code == 's') {
      const std::size_t end = data.find('\0', offset);
      if (end == std::string_view::npos) {
        raise_message(lua, "unfinished string in data");
      }
      bytes = data_at(lua, data, offset, end - offset + 1);
      push_string(lua, bytes.substr(0, bytes.size() - 1));
    } else if (field->code != 'x') {
      format.apply_option(field->code);
    }
    offset += bytes.size();
  }
  lua_pushinteger(lua, static_cast<lua_Integer>(offset + 1));
  return lua_gettop(lua) - arguments;
}

int struct_size(lua_State* lua) {
  StructFormat format(lua);
  std::size_t size = 0;
  while (const std::optional<StructField> field = format.next_field(size)) {
    luaL_argcheck(lua, field->code != 's', 1, "option 's' has no fixed size");
    luaL_argcheck(lua, field->code != 'c' || field->size > 0, 1, "option 'c0' has no fixed size");
    if (std::isalnum(static_cast<unsigned char>(field->code)) == 0) {
      format.apply_option(field->code);
    }
    size += field->padding + field->size;
  }
  lua_pushinteger(lua, static_cast<lua_Integer>(size));
  return 1;
}

}  // namespace

void fill_struct_library(lua_State* lua) {
  set_function(lua, "pack", struct_pack);
  set_function(lua, "size", struct_size);
  set_function(lua, "unpack", struct_unpack);
}

}  // namespace floe::scripting
