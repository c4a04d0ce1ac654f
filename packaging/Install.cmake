# What `cmake --install` installs: the components "runtime" (programs, service, manuals) and
# "development" (libraries, headers, find_package).

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME runtime)
install(TARGETS floe-server floe-cli floe-bench)
install(DIRECTORY docs/ TYPE DOC FILES_MATCHING PATTERN *.md PATTERN *.svg)
install(DIRECTORY deploy/prometheus deploy/grafana DESTINATION ${CMAKE_INSTALL_DATADIR}/floe
  PATTERN *_test.yml EXCLUDE)
install(DIRECTORY proto/floe DESTINATION ${CMAKE_INSTALL_DATADIR}/floe/proto)

find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)
set(manuals ${PROJECT_BINARY_DIR}/manuals)
file(GLOB generator_sources ${CMAKE_CURRENT_LIST_DIR}/manuals/*.py)
floe_add_executable(floe_describe ${CMAKE_CURRENT_LIST_DIR}/manuals/describe.cpp)
target_link_libraries(floe_describe PRIVATE floe_server_app floe_cli floe_bench)
set_target_properties(floe_describe PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${manuals})
add_custom_command(
  OUTPUT ${manuals}/man/floe-server.1
  COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_LIST_DIR}/manuals/generate.py
          ${manuals} $<TARGET_FILE:floe_describe>
  DEPENDS floe_describe ${generator_sources}
  COMMENT "Generating manual pages and shell completion"
  VERBATIM)
add_custom_target(floe_manuals ALL DEPENDS ${manuals}/man/floe-server.1)
install(DIRECTORY ${manuals}/man/ DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(DIRECTORY ${manuals}/bash/ DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)

configure_file(packaging/InstallService.cmake.in InstallService.cmake @ONLY)
install(SCRIPT ${PROJECT_BINARY_DIR}/InstallService.cmake)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME development)
set(package_directory ${CMAKE_INSTALL_LIBDIR}/cmake/floe)

# Each library has an export file of its own, so that a user of one needs only its dependencies.
foreach(library common proto client storage disk)
  set_target_properties(floe_${library} PROPERTIES EXPORT_NAME ${library})
  add_library(floe::${library} ALIAS floe_${library})
  install(TARGETS floe_${library} EXPORT floe-${library}
    INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(EXPORT floe-${library} NAMESPACE floe:: DESTINATION ${package_directory})
endforeach()

install(DIRECTORY common client storage DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/floe
  FILES_MATCHING PATTERN *.h
  REGEX "/client/(pipeline|resp_query|transport|wire).h$" EXCLUDE
  REGEX "/storage/(keyspace/databases|keyspace/defragmentation|value)$" EXCLUDE
  REGEX "/storage/.*/(exclusive_turn|large_transaction_permit|rope|workspace).h$" EXCLUDE
  REGEX "/storage/.*/(difference|prepared_edits|recipe|recipe_chooser).h$" EXCLUDE
  REGEX "/storage/.*/(checkpoint_encoder|value_ledger|varint|whole_values).h$" EXCLUDE)

write_basic_package_version_file(floe-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES packaging/floe-config.cmake ${PROJECT_BINARY_DIR}/floe-config-version.cmake
  DESTINATION ${package_directory})
