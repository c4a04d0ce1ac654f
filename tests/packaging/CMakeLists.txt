# The outside projects are built by the test, against an installed tree. These targets only give
# clang-tidy their compile commands.
foreach(project embeds_storage uses_client)
  floe_add_executable(${project} EXCLUDE_FROM_ALL ${project}/main.cpp)
endforeach()

# A sanitizer's libraries would not link into an ordinary program.
if(NOT FLOE_SANITIZER)
  add_test(NAME packaging
    COMMAND /usr/bin/python3 -B -m pytest -q -p no:cacheprovider ${CMAKE_CURRENT_SOURCE_DIR})
  set(environment
    FLOE_BIN_DIR=${CMAKE_RUNTIME_OUTPUT_DIRECTORY}
    PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/integration
    CXX=${CMAKE_CXX_COMPILER})
  set_tests_properties(packaging PROPERTIES TIMEOUT 900 ENVIRONMENT "${environment}")
endif()
