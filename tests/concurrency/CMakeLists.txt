set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)

# The checkers are not what is being tested, and run several times faster without a sanitizer.
set(unsanitized -O2 -fno-sanitize=all)

floe_add_library(floe_history
  history/map_model.cpp
  history/simple_models.cpp
  workload/driver.cpp
  workload/keys.cpp
  workload/workload.cpp)
target_compile_options(floe_history PRIVATE ${unsanitized})
target_link_libraries(floe_history PUBLIC floe_common)

floe_add_test(checker_test SOURCES checker_test.cpp LIBRARIES floe_history)

floe_add_executable(mixed_load
  mixed_load.cpp workload/keyspace_driver.cpp workload/script_client.cpp
  workload/socket_driver.cpp)
target_link_libraries(mixed_load PRIVATE floe_client floe_history floe_storage)
foreach(index btree skiplist)
  add_test(NAME mixed_load_${index} COMMAND mixed_load --index ${index} --duration 3s)
endforeach()

add_test(NAME server_histories
  COMMAND /usr/bin/python3 -B -m pytest -q -p no:cacheprovider
          ${CMAKE_CURRENT_SOURCE_DIR}/test_server_histories.py)
set_tests_properties(server_histories PROPERTIES ENVIRONMENT
  "FLOE_BIN_DIR=${PROJECT_BINARY_DIR}/bin;PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/integration")

# The scheduler's threads are fibers of one, in which ThreadSanitizer has nothing to see.
if(FLOE_SANITIZER STREQUAL "thread")
  return()
endif()

find_package(Boost REQUIRED CONFIG COMPONENTS context)

floe_add_library(floe_scheduler
  scheduler/exchange_sites.cpp
  scheduler/fiber.cpp
  scheduler/scheduler.cpp
  scheduler/strategy.cpp)
target_compile_options(floe_scheduler PRIVATE ${unsanitized})
target_compile_definitions(floe_scheduler
  PUBLIC FLOE_ATOMIC_HEADER="floe/tests/concurrency/scheduler/atomic.h"
         $<$<STREQUAL:${FLOE_SANITIZER},address>:FLOE_ADDRESS_SANITIZER>)
set_source_files_properties(scheduler/exchange_sites.cpp
  PROPERTIES COMPILE_DEFINITIONS FLOE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(floe_scheduler PUBLIC floe_common PRIVATE Boost::context)

floe_add_test(scheduler_test SOURCES scheduler_test.cpp LIBRARIES floe_scheduler)

# The production sources once more, on the scheduler's atomics and futex. The linter has seen them.
get_target_property(scheduled_sources floe_storage SOURCES)
list(REMOVE_ITEM scheduled_sources lockfree/futex.cpp)
list(TRANSFORM scheduled_sources PREPEND ${PROJECT_SOURCE_DIR}/storage/)
floe_add_library(floe_scheduled_storage
  ${scheduled_sources} ../support/validators.cpp workload/keyspace_driver.cpp)
set_target_properties(floe_scheduled_storage PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
target_include_directories(floe_scheduled_storage SYSTEM PRIVATE ${XXHASH_INCLUDE_DIRS})
target_compile_options(floe_scheduled_storage PUBLIC -O1)
target_link_libraries(floe_scheduled_storage PUBLIC floe_history floe_scheduler)

floe_add_executable(schedules
  scenarios/clients.cpp
  scenarios/database_mirror.cpp
  scenarios/databases.cpp
  scenarios/edits.cpp
  scenarios/feed.cpp
  scenarios/handoff.cpp
  scenarios/index.cpp
  scenarios/keyspace.cpp
  scenarios/modes.cpp
  scenarios/queues.cpp
  scenarios/scheduled_keyspace.cpp
  scenarios/workspace_races.cpp
  schedules.cpp)
target_link_libraries(schedules PRIVATE floe_scheduled_storage)
add_test(NAME schedules COMMAND schedules --seeds 20000 --stop-seeds 10 --pair-seeds 2000)

add_test(NAME mutants_apply
  COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/mutants/plant.py --check)
