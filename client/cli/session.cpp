#include "floe/client/cli/session.h"

namespace floe::cli {

client::Result<client::Client*> Session::client() {
  if (client_) {
    client_->poll();
  }
  if (!client_ || !client_->is_open()) {
    client::Result<client::Client> connected = client::Client::connect(options_);
    if (!connected) {
      return connected.error();
    }
    client_ = std::move(*connected);
  }
  return &*client_;
}

}  // namespace floe::cli
