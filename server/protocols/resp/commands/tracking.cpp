// The commands of client-side caching.
#include <fmt/core.h>

#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

using Scope = TrackingOptions::Scope;

// A client's prefixes are compared with each other, and with every key that it writes.
constexpr std::size_t kMostPrefixes = 1024;
constexpr std::size_t kMostPrefixBytes = std::size_t{64} * 1024;

// The options of CLIENT TRACKING as they were given, which may contradict each other.
struct TrackingWords {
  bool broadcasts = false;
  bool opts_in = false;
  bool opts_out = false;
  bool skips_own_writes = false;
  std::uint64_t redirect = 0;
  std::vector<std::string_view> prefixes;
};

// Each of the next four returns an error, or an empty string.

std::string_view read_redirect(std::string_view word, const Peers& peers, TrackingWords& given) {
  if (given.redirect != 0) {
    return "ERR A client can only redirect to a single other client";
  }
  const std::optional<std::int64_t> id = parse_integer(word);
  if (!id) {
    return kNotAnInteger;
  }
  given.redirect = static_cast<std::uint64_t>(*id);
  return peers.visit(given.redirect, [](const Peer& /*peer*/) {})
             ? ""
             : "ERR The client ID you want redirect to does not exist";
}

std::string_view read_tracking_words(Arguments words, const Peers& peers, TrackingWords& given) {
  std::string_view error;
  for (std::size_t i = 0; i < words.size() && error.empty(); ++i) {
    const bool has_next = i + 1 < words.size();
    if (is_keyword(words[i], "redirect") && has_next) {
      error = read_redirect(words[++i], peers, given);
    } else if (is_keyword(words[i], "prefix") && has_next) {
      given.prefixes.push_back(words[++i]);
    } else if (is_keyword(words[i], "bcast")) {
      given.broadcasts = true;
    } else if (is_keyword(words[i], "optin")) {
      given.opts_in = true;
    } else if (is_keyword(words[i], "optout")) {
      given.opts_out = true;
    } else if (is_keyword(words[i], "noloop")) {
      given.skips_own_writes = true;
    } else {
      error = kSyntaxError;
    }
  }
  return error;
}

std::string_view check_scope(const TrackingWords& given, std::optional<Scope> present) {
  if (!given.broadcasts && !given.prefixes.empty()) {
    return "ERR PREFIX option requires BCAST mode to be enabled";
  }
  if (present && given.broadcasts != (present == Scope::kBroadcast)) {
    return "ERR You can't switch BCAST mode on/off before disabling tracking for this client, and "
           "then re-enabling it with a different mode.";
  }
  if (given.broadcasts && (given.opts_in || given.opts_out)) {
    return "ERR OPTIN and OPTOUT are not compatible with BCAST";
  }
  if (given.opts_in && given.opts_out) {
    return "ERR You can't specify both OPTIN mode and OPTOUT mode";
  }
  if ((given.opts_in && present == Scope::kOptOut) ||
      (given.opts_out && present == Scope::kOptIn)) {
    return "ERR You can't switch OPTIN/OPTOUT mode before disabling tracking for this client, and "
           "then re-enabling it with a different mode.";
  }
  return {};
}

std::string check_prefixes(Arguments added, const TrackingOptions& present) {
  std::vector<std::string_view> all(present.prefixes.begin(), present.prefixes.end());
  all.insert(all.end(), added.begin(), added.end());
  std::size_t bytes = 0;
  for (const std::string_view prefix : all) {
    bytes += prefix.size();
  }
  if (all.size() > kMostPrefixes || bytes > kMostPrefixBytes) {
    return fmt::format("ERR a client may track at most {} prefixes, of {} bytes in all",
                       kMostPrefixes, kMostPrefixBytes);
  }

  for (std::size_t i = 0; i < added.size(); ++i) {
    for (std::size_t j = 0; j < all.size(); ++j) {
      const bool is_present = j < present.prefixes.size();
      const bool is_later = j > present.prefixes.size() + i;
      if ((is_present || is_later) &&
          (added[i].starts_with(all[j]) || all[j].starts_with(added[i]))) {
        return fmt::format(
            "ERR Prefix '{}' overlaps with {} prefix '{}'. Prefixes for a single client must not "
            "overlap.",
            excerpt(added[i]), is_present ? "an existing" : "another provided", excerpt(all[j]));
      }
    }
  }
  return {};
}

TrackingOptions options_from(const TrackingWords& given) {
  TrackingOptions options{.skips_own_writes = given.skips_own_writes, .redirect = given.redirect};
  for (const std::string_view prefix : given.prefixes) {
    options.prefixes.emplace(prefix);
  }
  if (given.broadcasts) {
    options.scope = Scope::kBroadcast;
    if (options.prefixes.empty()) {
      options.prefixes.emplace();
    }
  } else if (given.opts_in || given.opts_out) {
    options.scope = given.opts_in ? Scope::kOptIn : Scope::kOptOut;
  }
  return options;
}

void turn_tracking_on(Call& call, const TrackingWords& given) {
  const Cacher* const cacher = call.client.cacher().get();
  const TrackingOptions none;
  const TrackingOptions& present = cacher != nullptr ? cacher->options() : none;
  std::string error(
      check_scope(given, cacher != nullptr ? std::optional(present.scope) : std::nullopt));
  if (error.empty()) {
    error = check_prefixes(given.prefixes, present);
  }
  if (!error.empty()) {
    call.reply.error(error);
    return;
  }
  call.client.start_tracking(options_from(given));
  call.awaits_feed = true;
  call.reply.ok();
}

std::vector<std::string_view> tracking_flags(const Client& client) {
  if (client.cacher() == nullptr) {
    return {"off"};
  }
  const TrackingOptions& options = client.cacher()->options();
  const bool has_said_caching = client.cacher()->has_said_caching;
  const std::pair<bool, std::string_view> flags[] = {
      {options.scope == Scope::kBroadcast, "bcast"},
      {options.scope == Scope::kOptIn, "optin"},
      {options.scope == Scope::kOptIn && has_said_caching, "caching-yes"},
      {options.scope == Scope::kOptOut, "optout"},
      {options.scope == Scope::kOptOut && has_said_caching, "caching-no"},
      {options.skips_own_writes, "noloop"},
      {client.peer.has_broken_redirect.load(), "broken_redirect"},
  };
  std::vector<std::string_view> names{"on"};
  for (const auto& [is_set, name] : flags) {
    if (is_set) {
      names.push_back(name);
    }
  }
  return names;
}

}  // namespace

void run_client_tracking(Call& call) {
  TrackingWords given;
  if (const std::string_view error =
          read_tracking_words(call.arguments.subspan(3), call.port.peers, given);
      !error.empty()) {
    call.reply.error(error);
  } else if (is_keyword(call.arguments[2], "on")) {
    turn_tracking_on(call, given);
  } else if (is_keyword(call.arguments[2], "off")) {
    call.client.stop_tracking();
    call.reply.ok();
    answer_after_messages(call);
  } else {
    call.reply.error(kSyntaxError);
  }
}

void run_client_caching(Call& call) {
  Cacher* const cacher = call.client.cacher().get();
  const bool is_yes = is_keyword(call.arguments[2], "yes");
  if (cacher == nullptr) {
    call.reply.error(
        "ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or "
        "OPTOUT mode enabled");
  } else if (!is_yes && !is_keyword(call.arguments[2], "no")) {
    call.reply.error(kSyntaxError);
  } else if (cacher->options().scope != (is_yes ? Scope::kOptIn : Scope::kOptOut)) {
    call.reply.error(
        fmt::format("ERR CLIENT CACHING {} is only valid when tracking is enabled in {} mode.",
                    is_yes ? "YES" : "NO", is_yes ? "OPTIN" : "OPTOUT"));
  } else {
    cacher->has_said_caching = true;
    call.reply.ok();
  }
}

void run_client_getredir(Call& call) {
  call.reply.integer(call.client.peer.redirect.load());
}

void run_client_trackinginfo(Call& call) {
  Reply& reply = call.reply;
  reply.map(3);
  reply.bulk("flags");
  const std::vector<std::string_view> flags = tracking_flags(call.client);
  reply.set(flags.size());
  for (const std::string_view flag : flags) {
    reply.bulk(flag);
  }
  reply.bulk("redirect");
  reply.integer(call.client.peer.redirect.load());
  reply.bulk("prefixes");
  if (call.client.cacher() == nullptr) {
    reply.array(0);
    return;
  }
  const auto& prefixes = call.client.cacher()->options().prefixes;
  reply.array(prefixes.size());
  for (const std::string& prefix : prefixes) {
    reply.bulk(prefix);
  }
}

}  // namespace floe::resp
