# Connections, I/O threads, workers and the queues between them. It knows no protocol.
floe_add_library(floe_server_runtime
  handoff/buffer.cpp
  handoff/buffer_budget.cpp
  handoff/connection_handle.cpp
  net/acceptor.cpp
  net/buffer_sizer.cpp
  net/connection.cpp
  net/connection_closing.cpp
  net/connection_io.cpp
  net/connection_read_ahead.cpp
  net/io_thread.cpp
  net/stream.cpp
  net/tls.cpp
  workers/worker.cpp)
target_link_libraries(floe_server_runtime
  PUBLIC floe_server_base
  PRIVATE OpenSSL::SSL)
target_compile_definitions(floe_server_runtime PRIVATE ASIO_NO_DEPRECATED)
