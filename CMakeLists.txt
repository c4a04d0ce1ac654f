cmake_minimum_required(VERSION 3.22)
project(floe VERSION 0.1.0 DESCRIPTION "An ordered in-memory key-value server" LANGUAGES CXX)

option(FLOE_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(FLOE_UNITY "Compile a target's files of one directory together" ON)
option(FLOE_WERROR "Treat compiler warnings as errors" OFF)
set(FLOE_SANITIZER "" CACHE STRING "address (with undefined behaviour), thread, or empty")

include(cmake/Toolchain.cmake)

add_subdirectory(common)
add_subdirectory(proto)
add_subdirectory(transport)
add_subdirectory(client)
add_subdirectory(storage)
add_subdirectory(server)
add_subdirectory(tools)

include(packaging/Install.cmake)
if(PROJECT_IS_TOP_LEVEL)
  include(packaging/Package.cmake)
endif()

if(FLOE_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(benchmarks/structures)
endif()
