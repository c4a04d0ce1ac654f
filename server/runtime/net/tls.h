// The server's side of TLS 1.2 and later. It holds the certificates and makes a Stream for each
// connection. Any thread may use it.
#pragma once

#include <memory>
#include <mutex>
#include <string>

#include "floe/common/result.h"
#include "floe/server/base/tls_files.h"
#include "floe/server/runtime/net/stream.h"

struct ssl_ctx_st;

namespace floe {

class TlsContext {
 public:
  explicit TlsContext(TlsFiles files) : files_(std::move(files)) {}

  // Reads the certificate files for future connections. After a failure, the certificates that were
  // loaded before stay in use.
  Result<Done> load();

  // Needs a load() that succeeded. The thread that uses the stream must block SIGPIPE.
  std::unique_ptr<Stream> make_stream(int socket) const;

 private:
  const TlsFiles files_;
  mutable std::mutex mutex_;
  std::shared_ptr<ssl_ctx_st> context_;
};

}  // namespace floe
