// Floe's settings, under the names that Redis gives them.
#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "floe/server/base/server_options.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/protocols/resp/port_state.h"

namespace floe::resp {
namespace {

constexpr std::string_view kEventsSetting = "notify-keyspace-events";
constexpr std::size_t kMaxSettingPatterns = 64;

// In the order of disk::FsyncPolicy.
constexpr std::array kFsyncNames{"always", "everysec", "no"};

struct Setting {
  std::string_view name;
  std::string value;
};

std::vector<Setting> settings_of(const PortState& port) {
  const ServerOptions& options = port.options;
  const KeyspaceOptions& keyspace = port.keyspace.options();
  const auto timeout = std::chrono::ceil<std::chrono::seconds>(options.idle_timeout);
  return {
      {"active-defrag-cycle-max", std::to_string(keyspace.defragmentation_percent)},
      {"activedefrag",
       keyspace.heap != nullptr && keyspace.defragmentation_percent > 0 ? "yes" : "no"},
      {"appendfsync", kFsyncNames.at(static_cast<std::size_t>(options.fsync))},
      {"appendonly", options.data_dir.empty() ? "no" : "yes"},
      {"cluster-enabled", "no"},
      {"databases", std::to_string(options.databases)},
      {"io-threads", std::to_string(options.io_threads)},
      {"lua-time-limit", std::to_string(options.script_timeout.count())},
      {"maxclients", std::to_string(options.max_connections)},
      {"maxmemory", std::to_string(keyspace.max_memory_bytes)},
      {"maxmemory-policy", std::string(eviction_name(keyspace.eviction))},
      {kEventsSetting, port.notifier->classes().text()},
      {"port", std::to_string(options.resp_address ? options.resp_address->port() : 0)},
      {"proto-max-bulk-len", std::to_string(keyspace.max_value_bytes)},
      {"save", ""},
      {"timeout", std::to_string(timeout.count())},
  };
}

// Returns the error for CONFIG SET, or an empty string if the setting can have that value.
std::string objection(const std::vector<Setting>& settings, std::string_view name,
                      std::string_view value) {
  const auto setting = std::ranges::find_if(
      settings, [&](const Setting& known) { return is_keyword(name, known.name); });
  if (setting == settings.end()) {
    return fmt::format("ERR Unknown option or number of arguments for CONFIG SET - '{}'",
                       excerpt(name));
  }
  const bool is_events = setting->name == kEventsSetting;
  if (is_events ? EventClasses::parse(value).has_value() : is_keyword(value, setting->value)) {
    return {};
  }
  return fmt::format("ERR CONFIG SET failed (possibly related to argument '{}') - {}",
                     setting->name,
                     is_events ? "Invalid event class character. Use 'Ag$lshzxeKEtmdn'."
                               : "Floe takes this setting from its own options when it starts");
}

}  // namespace

std::string_view eviction_name(EvictionPolicy policy) {
  return policy == EvictionPolicy::kLru ? "allkeys-lru" : "noeviction";
}

void run_config_get(Call& call) {
  const Arguments patterns = call.arguments.subspan(2);
  if (patterns.size() > kMaxSettingPatterns) {
    call.reply.error(fmt::format("ERR CONFIG GET takes at most {} patterns", kMaxSettingPatterns));
    return;
  }
  std::vector<Glob> globs;
  for (const std::string_view pattern : patterns) {
    Result<Glob> glob = Glob::compile(to_lower(pattern));
    if (!glob) {
      call.reply.error(glob.error().message);
      return;
    }
    globs.push_back(*std::move(glob));
  }

  std::vector<Setting> settings = settings_of(call.port);
  std::erase_if(settings, [&](const Setting& setting) {
    return std::ranges::none_of(globs,
                                [&](const Glob& glob) { return glob.matches(setting.name); });
  });
  call.reply.map(settings.size());
  for (const Setting& setting : settings) {
    call.reply.bulk(setting.name);
    call.reply.bulk(setting.value);
  }
}

void run_config_set(Call& call) {
  const Arguments words = call.arguments.subspan(2);
  if (words.size() % 2 != 0) {
    call.reply.error(kSyntaxError);
    return;
  }
  const std::vector<Setting> settings = settings_of(call.port);
  std::optional<EventClasses> classes;
  for (std::size_t i = 0; i < words.size(); i += 2) {
    if (const std::string error = objection(settings, words[i], words[i + 1]); !error.empty()) {
      call.reply.error(error);
      return;
    }
    if (is_keyword(words[i], kEventsSetting)) {
      classes = EventClasses::parse(words[i + 1]);
    }
  }
  if (classes) {
    call.port.notifier->set_classes(*classes);
    call.awaits_feed = true;
  }
  call.reply.ok();
}

}  // namespace floe::resp
