// Stores a key and prints it, with no server.
#include <iostream>

#include "floe/storage/keyspace/batch.h"

int main() {
  floe::Keyspace keyspace({});
  floe::Session session(keyspace);
  floe::Batch batch(session);
  batch.set("greeting", "hello");
  const floe::Record* const record = batch.get("greeting");
  if (record == nullptr) {
    return 1;
  }
  std::cout << record->value() << '\n';
}
