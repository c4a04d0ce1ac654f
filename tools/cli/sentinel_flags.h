// Declares and reads the flags with which floe-cli finds the primary through Sentinel.
#pragma once

#include "floe/client/options.h"
#include "floe/tools/shared/arguments.h"

namespace floe::cli {

inline constexpr tool::OptionSpec kSentinelFlags[] = {
    {"--sentinel", "LIST", "Find the primary through these Sentinels: HOST:PORT,HOST:PORT"},
    {"--sentinel-name", "NAME", "The name under which they monitor it (floe)"},
    {"--sentinel-password-file", "FILE", "The Sentinels' own password"},
};

Result<Done> read_sentinel_flags(const tool::Arguments& arguments, client::Options& options);

}  // namespace floe::cli
