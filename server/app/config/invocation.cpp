#include "floe/server/app/config/invocation.h"

#include <algorithm>
#include <filesystem>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/server/app/config/config_file.h"
#include "floe/server/app/config/options.h"

namespace floe {
namespace {

using Action = Invocation::Action;

constexpr std::string_view kConfigVariable = "FLOE_CONFIG";
constexpr std::size_t kHelpColumn = 30;

std::string flag_of(const Option& option) {
  return "--" + std::string(option.name);
}

void declare_flags(CLI::App& app) {
  app.name("floe-server");
  app.description("An ordered in-memory key-value server.");
  app.allow_extras();
  app.option_defaults()->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  app.get_formatter()->column_width(kHelpColumn);
  app.set_help_flag("-h,--help", "Print this help");
  app.set_version_flag("--version", "floe-server " FLOE_VERSION, "Print the version");
  app.add_option("--config", "Read settings from this TOML file")->type_name("FILE");
  app.add_flag("--check-config")
      ->description("Check the settings and the files they name, and exit");
  app.add_flag("--health-check")->description("Exit 0 if the server with these settings answers");
  app.add_flag("--verify-data")->description("Check every byte of the data-dir, and exit");
  CLI::Option* const salvage =
      app.add_option("--salvage-to", "Copy what is intact in the data-dir to here, and exit")
          ->type_name("DIR");
  app.add_flag("--skip-damage")
      ->description("Salvage the log beyond its faults too")
      ->needs(salvage);
  app.footer(
      "Each setting is also a key of the config file (max-memory = \"2GiB\") and a variable\n"
      "(FLOE_MAX_MEMORY=2GiB). Flags win over variables, and variables over the file.");

  for (const Option& option : options()) {
    const std::string help = option.default_text.empty()
                                 ? std::string(option.help)
                                 : fmt::format("{} [{}]", option.help, option.default_text);
    CLI::Option* const flag =
        option.is_switch()
            ? app.add_flag(flag_of(option), help)
            : app.add_option(flag_of(option), help)->type_name(std::string(option.value_name));
    flag->group(std::string(option.group));
  }
}

// Names only the flag, since what follows it may be a secret.
Error unknown_argument(const std::string& argument) {
  if (!argument.starts_with('-')) {
    return {fmt::format("unexpected argument {}; a config file is given with --config",
                        quote(argument))};
  }
  const std::string flag = argument.substr(0, argument.find('='));
  return {fmt::format("unknown flag {}{}", quote(flag), suggest_option(flag))};
}

// A daemon leaves its working directory, and opens its files again later. Empty stays empty.
std::string absolute_path(std::string_view path) {
  std::error_code failure;
  const std::filesystem::path absolute = std::filesystem::absolute(path, failure);
  return failure ? std::string(path) : absolute.string();
}

Result<Done> apply(const Option& option, std::string_view source, std::string_view text,
                   Config& config) {
  const std::string value = option.is_path() ? absolute_path(text) : std::string(text);
  if (const Result<Done> applied = option.set(config, value); !applied) {
    return Error{fmt::format("{}: {}", source, applied.error().message)};
  }
  return Done{};
}

// For a Service named floe, Kubernetes sets FLOE_PORT=tcp://..., FLOE_SERVICE_HOST and more.
bool is_service_link(std::string_view name, std::string_view value) {
  return value.starts_with("tcp://") || name.find("_SERVICE_") != std::string_view::npos ||
         name.find("_TCP_") != std::string_view::npos;
}

// An unknown variable causes only a warning, since other programs share the environment.
Result<Done> apply_environment(const Environment& environment, Invocation& invocation) {
  constexpr std::string_view kPrefix = "FLOE_";
  for (const auto& [name, value] : environment) {
    if (!name.starts_with(kPrefix) || name == kConfigVariable || value.empty() ||
        is_service_link(name, value)) {
      continue;
    }
    const auto option = std::ranges::find(options(), name, &Option::variable);
    if (option == options().end()) {
      invocation.warnings.push_back(fmt::format("the variable {} is unknown and ignored{}", name,
                                                suggest_option(name.substr(kPrefix.size()))));
    } else if (auto applied = apply(*option, name, value, invocation.config); !applied) {
      return applied;
    }
  }
  return Done{};
}

Result<Done> apply_flags(const CLI::App& app, Config& config) {
  for (const Option& option : options()) {
    for (const std::string& text : app.get_option(flag_of(option))->results()) {
      if (auto applied = apply(option, flag_of(option), text, config); !applied) {
        return applied;
      }
    }
  }
  return Done{};
}

std::string config_path(const CLI::App& app, const Environment& environment) {
  if (app.count("--config") > 0) {
    return app.get_option("--config")->results().back();
  }
  const auto variable = environment.find(std::string(kConfigVariable));
  return variable == environment.end() ? "" : variable->second;
}

Result<Invocation> gather_settings(const CLI::App& app, const Environment& environment) {
  Invocation invocation;
  const std::string path = config_path(app, environment);
  Result<Done> applied = path.empty() ? Done{} : apply_config_file(path, invocation.config);
  if (applied) {
    applied = apply_environment(environment, invocation);
  }
  if (applied) {
    applied = apply_flags(app, invocation.config);
  }
  if (!applied) {
    return applied.error();
  }
  invocation.config.config_file = absolute_path(path);
  const auto role_variable = environment.find("FLOE_REPLICA_OF");
  invocation.config.has_replica_of_override =
      app.count("--replica-of") > 0 ||
      (role_variable != environment.end() && !role_variable->second.empty());

  if (app.count("--check-config") > 0) {
    invocation.action = Action::kCheckConfig;
  } else if (app.count("--health-check") > 0) {
    invocation.action = Action::kHealthCheck;
  } else if (app.count("--verify-data") > 0 || app.count("--salvage-to") > 0) {
    if (invocation.config.data_dir.empty()) {
      return Error{"--verify-data and --salvage-to need a data-dir"};
    }
    invocation.action = app.count("--salvage-to") > 0 ? Action::kSalvage : Action::kVerifyData;
    invocation.salvage_to = app.get_option("--salvage-to")->as<std::string>();
    invocation.skips_damage = app.count("--skip-damage") > 0;
  }
  return invocation;
}

Invocation print(std::string text) {
  Invocation invocation;
  invocation.action = Action::kPrint;
  invocation.text = std::move(text);
  return invocation;
}

}  // namespace

Result<Invocation> read_invocation(const std::vector<std::string>& arguments,
                                   const Environment& environment) {
  CLI::App app;
  declare_flags(app);
  try {
    app.parse(std::vector<std::string>(arguments.rbegin(), arguments.rend()));
  } catch (const CLI::CallForHelp&) {
    return print(app.help());
  } catch (const CLI::CallForVersion& version) {
    return print(std::string(version.what()) + "\n");
  } catch (const CLI::ParseError& failure) {
    return Error{failure.what()};
  }
  if (const std::vector<std::string> extras = app.remaining(); !extras.empty()) {
    return unknown_argument(extras.front());
  }
  return gather_settings(app, environment);
}

CommandLineHelp command_line_help() {
  CLI::App app;
  declare_flags(app);
  CommandLineHelp help{.summary = app.get_description(), .flags = {}, .footer = app.get_footer()};
  for (const CLI::Option* const flag : app.get_options()) {
    std::string text = flag->get_description();
    for (const CLI::Option* const needed : flag->get_needs()) {
      text += "; needs " + needed->get_name();
    }
    help.flags.push_back({.group = flag->get_group(),
                          .names = flag->get_name(/*positional=*/false, /*all_options=*/true),
                          .value_name = flag->get_type_name(),
                          .help = std::move(text)});
  }
  return help;
}

}  // namespace floe
