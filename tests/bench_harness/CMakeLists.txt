add_test(NAME bench_harness
  COMMAND /usr/bin/python3 -B -m pytest -q -p no:cacheprovider
          ${CMAKE_CURRENT_SOURCE_DIR}/test_harness.py)
set_tests_properties(bench_harness PROPERTIES
  TIMEOUT 900
  ENVIRONMENT "FLOE_BIN_DIR=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};PYTHONPATH=${PROJECT_SOURCE_DIR}/benchmarks")
