find_package(OpenSSL 3 REQUIRED)

# Outgoing connections, name look-up and TLS set-up, for the client library and for the server.
# Each takes the objects in, so that users have no further library to link.
add_library(floe_transport OBJECT
  byte_queue.cpp
  connector.cpp
  name_lookup.cpp
  resp.cpp
  socket.cpp
  stream.cpp
  tls.cpp
  tls_setup.cpp)
floe_configure_target(floe_transport)
target_link_libraries(floe_transport PUBLIC floe_common PRIVATE OpenSSL::SSL)
