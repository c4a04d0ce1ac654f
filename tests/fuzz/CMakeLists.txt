# libFuzzer targets. They belong to the address build, whose libraries they reuse.
if(NOT FLOE_SANITIZER STREQUAL "address" OR NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
  return()
endif()

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/fuzz/bin)
add_custom_target(fuzzers)

floe_add_library(floe_fuzz conversation.cpp fuzz.cpp)
target_link_libraries(floe_fuzz PUBLIC floe_server_app)

# floe_add_fuzzer(<name> <library> <source>...) builds <name>.cpp. The sources are those of the
# library that the fuzzer should see into, and are compiled again for that. seeds/<name>.txt holds its
# first inputs, one a line, with the escapes of printf.
function(floe_add_fuzzer name library)
  get_target_property(directory ${library} SOURCE_DIR)
  list(TRANSFORM ARGN PREPEND ${directory}/)
  add_library(fuzz_${name}_parser OBJECT ${ARGN})
  set_target_properties(fuzz_${name}_parser PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  foreach(property COMPILE_DEFINITIONS COMPILE_OPTIONS INCLUDE_DIRECTORIES)
    set_property(TARGET fuzz_${name}_parser
      APPEND PROPERTY ${property} $<TARGET_PROPERTY:${library},${property}>)
  endforeach()
  target_compile_options(fuzz_${name}_parser PRIVATE -fsanitize=fuzzer-no-link)
  target_link_libraries(fuzz_${name}_parser PUBLIC ${library})

  floe_add_executable(fuzz_${name} ${name}.cpp)
  target_link_libraries(fuzz_${name} PRIVATE fuzz_${name}_parser floe_fuzz -fsanitize=fuzzer)
  # The library's unity objects define the same functions. The linker keeps the first, ours.
  target_link_options(fuzz_${name} PRIVATE LINKER:--allow-multiple-definition)
  add_dependencies(fuzzers fuzz_${name})
  add_test(NAME fuzz_${name}
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run.sh $<TARGET_FILE:fuzz_${name}> -seed=1 -runs=20000)
endfunction()

floe_add_fuzzer(bench_reply floe_bench floe_protocol.cpp memcached_protocol.cpp resp_protocol.cpp)
floe_add_fuzzer(bitfield floe_server_protocols resp/bitfield.cpp)
floe_add_fuzzer(cli_line floe_cli split.cpp command_table.cpp ../shared/arguments.cpp)
floe_add_fuzzer(data_directory floe_disk
  disk/format.cpp disk/frame_reader.cpp disk/manifest.cpp disk/recovery.cpp)
target_link_libraries(fuzz_data_directory PRIVATE floe_simulated_disk)
floe_add_fuzzer(framing floe_proto framing.cpp)
floe_add_fuzzer(http floe_server_protocols http/http_protocol.cpp)
floe_add_fuzzer(import_line floe_cli
  import_line.cpp json_fields.cpp ../shared/base64.cpp ../shared/json.cpp)
floe_add_fuzzer(lua_msgpack floe_server_scripting scripting/msgpack_library.cpp)
floe_add_fuzzer(lua_pattern floe_server_scripting scripting/pattern.cpp scripting/string_library.cpp)
target_link_libraries(fuzz_lua_pattern PRIVATE PkgConfig::lua)
floe_add_fuzzer(lua_script floe_server_scripting
  scripting/base_library.cpp scripting/budget.cpp scripting/json_size.cpp scripting/reply_writer.cpp
  scripting/table_library.cpp)
floe_add_fuzzer(lua_shebang floe_server_scripting scripting/shebang.cpp)
floe_add_fuzzer(lua_struct floe_server_scripting scripting/struct_library.cpp)
floe_add_fuzzer(native_decode floe_server_protocols native/decode.cpp)
floe_add_fuzzer(native_session floe_server_protocols
  native/command_table.cpp native/commands.cpp native/decode.cpp native/native_protocol.cpp
  native/range_commands.cpp native/txn_body.cpp native/txn_commands.cpp
  native/unplanned_commands.cpp)
floe_add_fuzzer(rdb floe_server_base rdb.cpp)
floe_add_fuzzer(recipe floe_storage
  keyspace/feed/difference.cpp keyspace/feed/recipe.cpp value/composition.cpp)
floe_add_fuzzer(resp_request floe_server_protocols resp/request.cpp)
floe_add_fuzzer(replication floe_server_services
  replication/apply.cpp ../../transport/resp.cpp ../../common/endpoint.cpp)
floe_add_fuzzer(script_value floe_server_protocols native/script_value.cpp)
floe_add_fuzzer(text floe_common printable.cpp text_decoder.cpp utf8.cpp)
floe_add_fuzzer(txn_file floe_cli txn_file.cpp json_fields.cpp)
floe_add_fuzzer(units floe_common units.cpp)
