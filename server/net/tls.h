#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "floe/common/result.h"
#include "floe/server/net/stream.h"

struct ssl_ctx_st;

namespace floe {

// Paths of PEM files.
struct TlsFiles {
  std::string certificate;
  std::string key;
  std::string client_authority;  // If given, every client needs a certificate that it signed.
};

// The host names for which a PEM certificate is valid, with a sample in place of a wildcard.
std::vector<std::string> names_in_certificate(const std::string& path);

// The server's side of TLS 1.2 and later. Any thread may use it.
class TlsContext {
 public:
  explicit TlsContext(TlsFiles files) : files_(std::move(files)) {}

  // Reads the files, for the connections to come. After a failure the last good ones stay in use.
  Result<Done> load();

  // Needs a load() that succeeded. The thread that uses the stream must block SIGPIPE.
  std::unique_ptr<Stream> make_stream(int socket) const;

 private:
  const TlsFiles files_;
  mutable std::mutex mutex_;
  std::shared_ptr<ssl_ctx_st> context_;
};

}  // namespace floe
