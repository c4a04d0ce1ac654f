# Reads the configuration, puts the layers together, and runs them as a process.
floe_add_library(floe_server_app
  config/config_file.cpp
  config/invocation.cpp
  config/options.cpp
  config/resolve.cpp
  process/daemon.cpp
  process/health_check.cpp
  process/loader_pages.cpp
  process/offline.cpp
  server.cpp)
target_link_libraries(floe_server_app
  PUBLIC floe_server_protocols
  PRIVATE tomlplusplus::tomlplusplus)

floe_add_executable(floe-server main.cpp process/allocator.cpp process/serve.cpp)
target_link_libraries(floe-server PRIVATE floe_server_app)
if(FLOE_SANITIZER)
  target_compile_definitions(floe-server PRIVATE FLOE_SANITIZED)
else()
  pkg_check_modules(jemalloc REQUIRED IMPORTED_TARGET jemalloc)
  target_compile_definitions(floe-server PRIVATE FLOE_JEMALLOC)
  target_link_libraries(floe-server PRIVATE PkgConfig::jemalloc)
endif()
