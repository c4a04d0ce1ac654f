# Each test_*.py is one test. They run the programs in FLOE_BIN_DIR over real sockets.
file(GLOB suites CONFIGURE_DEPENDS test_*.py)
foreach(suite ${suites})
  get_filename_component(name ${suite} NAME_WE)
  string(REGEX REPLACE "^test_" "integration_" name ${name})
  add_test(NAME ${name} COMMAND /usr/bin/python3 -B -m pytest -q -p no:cacheprovider ${suite})
  set_tests_properties(${name} PROPERTIES
    TIMEOUT 900
    ENVIRONMENT "FLOE_BIN_DIR=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};FLOE_SANITIZER=${FLOE_SANITIZER}")
endforeach()
