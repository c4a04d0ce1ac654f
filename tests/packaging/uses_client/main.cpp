// Stores a key in the server on the given port of loopback.
#include <cstdint>
#include <iostream>
#include <string>

#include "floe/client/client.h"

int main(int argc, char** argv) {
  if (argc != 2) {
    std::cerr << "Usage: uses_client PORT\n";
    return 2;
  }
  floe::client::Options options;
  options.port = static_cast<std::uint16_t>(std::stoi(argv[1]));
  auto client = floe::client::Client::connect(options);
  if (!client) {
    std::cerr << client.error().message << '\n';
    return 1;
  }
  return client->call(floe::client::Set{.key = "greeting", .value = "hello"}) ? 0 : 1;
}
