find_package(Protobuf REQUIRED)

set(generated_dir ${PROJECT_BINARY_DIR}/generated)
set(generated ${generated_dir}/floe/v1/floe.pb.cc ${generated_dir}/floe/v1/floe.pb.h)
file(MAKE_DIRECTORY ${generated_dir})
add_custom_command(
  OUTPUT ${generated}
  COMMAND protobuf::protoc --cpp_out=${generated_dir} -I${CMAKE_CURRENT_SOURCE_DIR}
          ${CMAKE_CURRENT_SOURCE_DIR}/floe/v1/floe.proto
  DEPENDS floe/v1/floe.proto)

floe_add_library(floe_proto framing.cpp ${generated})
set_source_files_properties(${generated} PROPERTIES COMPILE_OPTIONS -w)
target_include_directories(floe_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${generated_dir}>)
target_link_libraries(floe_proto PUBLIC floe_common protobuf::libprotobuf)
