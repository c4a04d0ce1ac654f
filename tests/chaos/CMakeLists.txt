# Only the checker's own tests. `./dev chaos` runs the rest.
add_test(NAME chaos_checker
  COMMAND /usr/bin/python3 -B -m pytest -q -p no:cacheprovider
          ${CMAKE_CURRENT_SOURCE_DIR}/test_checker.py)
set_tests_properties(chaos_checker PROPERTIES TIMEOUT 60 ENVIRONMENT
  "FLOE_BIN_DIR=${PROJECT_BINARY_DIR}/bin;PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/integration")
