find_package(benchmark QUIET)
find_package(TBB QUIET)
find_library(CDS_LIBRARY cds)
if(NOT benchmark_FOUND OR NOT TBB_FOUND OR NOT CDS_LIBRARY)
  message(STATUS "No floe-microbench: it needs Google Benchmark, oneTBB and libcds")
  return()
endif()
pkg_check_modules(JEMALLOC REQUIRED IMPORTED_TARGET jemalloc)

# Built only on request: cmake --build build --target floe-microbench
floe_add_executable(floe-microbench fifo_queues.cpp main.cpp ordered_maps.cpp priority_queues.cpp)
set_target_properties(floe-microbench PROPERTIES EXCLUDE_FROM_ALL ON)
target_link_libraries(floe-microbench PRIVATE
  floe_storage benchmark::benchmark TBB::tbb ${CDS_LIBRARY} PkgConfig::JEMALLOC)
