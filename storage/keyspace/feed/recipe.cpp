#include "floe/storage/keyspace/feed/recipe.h"

#include <cstring>

#include "floe/common/check.h"
#include "floe/storage/keyspace/feed/varint.h"

namespace floe {
namespace {

void append_varint(std::string& out, std::size_t number) {
  std::array<char, kMaxVarintBytes> bytes{};
  out.append(bytes.data(), put_varint(bytes.data(), number));
}

// A key's size is stored plus one, and 0 stands for the event's key.
bool take_base(std::string_view& bytes, RecipeBase& base) {
  std::size_t database = 0;
  std::size_t key_code = 0;
  if (!take_varint(bytes, kMaxDatabases - 1, database) ||
      !take_varint(bytes, kMaxKeyBytes + 1, key_code)) {
    return false;
  }
  const std::size_t key_bytes = key_code == 0 ? 0 : key_code - 1;
  if (bytes.size() < key_bytes + sizeof(Version)) {
    return false;
  }
  base.database = static_cast<DatabaseId>(database);
  base.key = key_code == 0 ? std::nullopt : std::optional(bytes.substr(0, key_bytes));
  std::memcpy(&base.version, &bytes[key_bytes], sizeof(Version));
  bytes.remove_prefix(key_bytes + sizeof(Version));
  return true;
}

bool take_run(std::string_view& bytes, std::size_t& size, RunSource& source) {
  return take_varint(bytes, kMaxValueBytesCeiling, source) &&
         take_varint(bytes, kMaxValueBytesCeiling, size) && size > 0;
}

// What has been taken off `whole` to leave `rest`.
std::string_view taken(std::string_view whole, std::string_view rest) {
  return whole.substr(0, whole.size() - rest.size());
}

}  // namespace

std::optional<Recipe> Recipe::parse(std::string_view bytes) {
  Recipe recipe;
  std::string_view rest = bytes;
  std::size_t bases = 0;
  if (!take_varint(rest, kMaxValueBytesCeiling, recipe.value_bytes_) ||
      recipe.value_bytes_ < Record::kLargeValueBytes || !take_varint(rest, rest.size(), bases)) {
    return std::nullopt;
  }
  const std::string_view from_bases = rest;
  for (std::size_t i = 0; i < bases; ++i) {
    if (RecipeBase base; !take_base(rest, base)) {
      return std::nullopt;
    }
  }
  recipe.bases_ = taken(from_bases, rest);

  const std::string_view from_runs = rest;
  for (std::size_t left = recipe.value_bytes_, size = 0; left > 0; left -= size) {
    RunSource source = kLiteral;
    if (!take_run(rest, size, source) || size > left || source >= kFirstBase + bases) {
      return std::nullopt;
    }
    recipe.literal_bytes_ += source == kLiteral ? size : 0;
    recipe.zero_bytes_ += source == kZeros ? size : 0;
  }
  recipe.runs_ = taken(from_runs, rest);
  recipe.head_ = taken(bytes, rest);
  return recipe;
}

Recipe Recipe::of(const FeedEvent& event) {
  const std::optional<Recipe> recipe = parse(event.recipe);
  check(recipe.has_value(), "an event's recipe is well formed");
  return *recipe;
}

std::vector<RecipeBase> Recipe::bases() const {
  std::vector<RecipeBase> bases;
  for (std::string_view rest = bases_; !rest.empty();) {
    take_base(rest, bases.emplace_back());
  }
  return bases;
}

void Recipe::for_each_run(RunVisitor visit) const {
  std::size_t size = 0;
  RunSource source = kLiteral;
  std::string_view rest = runs_;
  for (std::size_t offset = 0; take_run(rest, size, source); offset += size) {
    visit(offset, size, source);
  }
}

std::optional<CountedValue> Recipe::make(std::span<const LargeValue* const> bases,
                                         Thrift thrift) const {
  std::vector<ValueRun> runs;
  runs.reserve(runs_.size() / 2);
  const char* literal = head_.data() + head_.size();
  bool fits = true;
  for_each_run([&](std::size_t offset, std::size_t size, RunSource source) {
    ValueRun& run = runs.emplace_back(ValueRun{.size = size});
    if (source == kLiteral) {
      run.bytes = std::exchange(literal, literal + size);
    } else if (source != kZeros) {
      run.base = bases[source - kFirstBase];
      fits = fits && offset + size <= run.base->size();
    }
  });
  return fits ? std::optional(LargeValue::compose(runs, thrift)) : std::nullopt;
}

void RecipeWriter::add(std::size_t size, RunSource source) {
  if (size > 0 && source != run_source_) {
    end_run();
    run_source_ = source;
  }
  run_bytes_ += size;
}

void RecipeWriter::add_fresh(std::string_view bytes) {
  const std::size_t first = std::min(bytes.find_first_not_of('\0'), bytes.size());
  const std::size_t end = first == bytes.size() ? first : bytes.find_last_not_of('\0') + 1;
  add(first, kZeros);
  add(end - first, kLiteral);
  add(bytes.size() - end, kZeros);
}

void RecipeWriter::end_run() {
  if (run_bytes_ > 0) {
    append_varint(runs_, run_source_);
    append_varint(runs_, run_bytes_);
    value_bytes_ += std::exchange(run_bytes_, 0);
  }
}

void RecipeWriter::finish(std::span<const RecipeBase> bases, std::string& head) {
  end_run();
  head.clear();
  append_varint(head, value_bytes_);
  append_varint(head, bases.size());
  for (const RecipeBase& base : bases) {
    append_varint(head, base.database);
    append_varint(head, base.key ? base.key->size() + 1 : 0);
    head.append(base.key.value_or(""));
    head.append(reinterpret_cast<const char*>(&base.version), sizeof(Version));
  }
  head.append(runs_);
}

}  // namespace floe
