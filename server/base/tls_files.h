// The files from which the server takes its TLS identity.
#pragma once

#include <string>

namespace floe {

// Paths of PEM files.
struct TlsFiles {
  std::string certificate;
  std::string key;
  std::string client_authority;  // If given, every client needs a certificate that it signed.
};

}  // namespace floe
