find_package(OpenSSL 3 REQUIRED)
find_package(fmt REQUIRED)

floe_add_library(floe_client
  client.cpp
  net/byte_queue.cpp
  net/connector.cpp
  net/socket.cpp
  net/stream.cpp
  net/tls.cpp
  pipeline.cpp
  txn.cpp
  watch_inbox.cpp
  wire.cpp)
target_link_libraries(floe_client PUBLIC floe_common PRIVATE floe_proto OpenSSL::SSL)

add_subdirectory(tool)
add_subdirectory(cli)
add_subdirectory(bench)
