find_package(OpenSSL 3 REQUIRED)
find_package(spdlog REQUIRED)
find_package(fmt REQUIRED)
find_package(tomlplusplus REQUIRED)
pkg_check_modules(lua REQUIRED IMPORTED_TARGET GLOBAL lua5.1-bitop lua5.1-cjson lua5.1)
pkg_check_modules(lzf REQUIRED IMPORTED_TARGET liblzf)
pkg_check_modules(prometheus REQUIRED IMPORTED_TARGET prometheus-cpp-core)

# Each layer may include only those before it. scripts/check_layers.py enforces that.
add_subdirectory(base)
add_subdirectory(runtime)
add_subdirectory(services)
add_subdirectory(protocols)
add_subdirectory(app)
