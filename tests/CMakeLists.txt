find_package(GTest REQUIRED)

# floe_add_test(<name> SOURCES <file>... LIBRARIES <target>...): one GoogleTest program.
function(floe_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "" "SOURCES;LIBRARIES")
  floe_add_executable(${name} ${test_SOURCES})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  target_link_libraries(${name} PRIVATE ${test_LIBRARIES} GTest::gtest_main)
  if(NOT FLOE_SANITIZER)
    # Test code compiles in half the time, and what it tests is still optimised.
    target_compile_options(${name} PRIVATE -Og)
  endif()
  add_test(NAME ${name} COMMAND ${name} --gtest_brief=1)
  set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endfunction()

add_subdirectory(common)
add_subdirectory(concurrency)
add_subdirectory(fuzz)

add_subdirectory(client)
add_subdirectory(tools)

add_subdirectory(proto)
add_subdirectory(storage)
add_subdirectory(disk)

add_subdirectory(server)
add_subdirectory(integration)
add_subdirectory(chaos)
add_subdirectory(bench_harness)
add_subdirectory(packaging)
