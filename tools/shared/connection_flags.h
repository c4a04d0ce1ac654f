// Declares the flags that floe-cli and floe-bench share, and reads those that set up a connection.
#pragma once

#include "floe/client/options.h"
#include "floe/tools/shared/arguments.h"

namespace floe::tool {

inline constexpr OptionSpec kConnectionFlags[] = {
    {"--host", "HOST", "The server's name or address (127.0.0.1)"},
    {"--port", "PORT", "The server's port (7400)"},
    {"--db", "N", "Work on this numbered database (0)"},
    {"--password-file", "FILE", "Authenticate with the password in this file"},
    {"--tls", "", "Use TLS; each --tls-* flag implies it"},
    {"--tls-ca", "FILE", "Trust these authorities, not the system's"},
    {"--tls-cert", "FILE", "Present this client certificate"},
    {"--tls-key", "FILE", "Its key, if that is in a file of its own"},
    {"--tls-server-name", "NAME", "Verify this name in place of the host"},
    {"--connect-timeout", "D", "Give up connecting after this long; 0 for never (5s)"},
    {"--timeout", "D", "Give up on a reply after this long; 0 for never (30s)"},
    {"--max-size", "SIZE", "The longest reply or piece of input to accept (512MiB)"},
};

inline constexpr OptionSpec kProgramFlags[] = {
    {"--version", "", "Print the version"},
};

inline constexpr OptionSpec kGeneralFlags[] = {
    {"--json", "", "Print JSON"},
    {"--help", "", "Print help"},
};

// Returns the client options that kConnectionFlags set. It also reads the password file.
Result<client::Options> read_connection_flags(Arguments& arguments);

}  // namespace floe::tool
