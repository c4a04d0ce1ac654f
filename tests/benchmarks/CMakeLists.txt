find_package(benchmark REQUIRED)
pkg_check_modules(JEMALLOC REQUIRED IMPORTED_TARGET jemalloc)

# Built only on request: cmake --build build --target floe-microbench
floe_add_executable(floe-microbench lookup_benchmark.cpp)
set_target_properties(floe-microbench PROPERTIES EXCLUDE_FROM_ALL ON)
target_link_libraries(floe-microbench PRIVATE floe_storage benchmark::benchmark_main PkgConfig::JEMALLOC)
