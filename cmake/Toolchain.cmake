# Compiler settings shared by every target, and the functions that declare one.

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

find_program(FLOE_CCACHE ccache)
if(FLOE_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${FLOE_CCACHE})
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)

if(FLOE_SANITIZER STREQUAL "address")
  set(floe_sanitize -fsanitize=address,undefined -fno-sanitize-recover=all)
elseif(FLOE_SANITIZER STREQUAL "thread")
  set(floe_sanitize -fsanitize=thread)
elseif(FLOE_SANITIZER)
  message(FATAL_ERROR "FLOE_SANITIZER must be address or thread, not '${FLOE_SANITIZER}'")
endif()
if(floe_sanitize)
  set(CMAKE_CXX_FLAGS_RELEASE "-O1 -g1 -fno-omit-frame-pointer -DNDEBUG")
  add_compile_options(${floe_sanitize})
  add_link_options(${floe_sanitize})
endif()

# Code includes "floe/<layer>/<file>.h", in the checkout as in an installed tree.
set(FLOE_INCLUDE_DIR ${PROJECT_BINARY_DIR}/include)
file(MAKE_DIRECTORY ${FLOE_INCLUDE_DIR}/floe)
foreach(layer common proto transport storage server client tools benchmarks tests)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${layer} ${FLOE_INCLUDE_DIR}/floe/${layer} SYMBOLIC)
endforeach()

# Most of a file's time in the compiler and the linter goes to library headers, so this divides both
# several times. The price is that the files of one directory cannot reuse a file-local name.
function(floe_group_sources target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${FLOE_UNITY} UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  list(FILTER sources INCLUDE REGEX "\\.cpp$")
  foreach(source ${sources})
    cmake_path(ABSOLUTE_PATH source NORMALIZE)
    cmake_path(RELATIVE_PATH source BASE_DIRECTORY ${PROJECT_SOURCE_DIR} OUTPUT_VARIABLE group)
    cmake_path(GET group PARENT_PATH group)
    string(MAKE_C_IDENTIFIER "${group}" group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

function(floe_configure_target target)
  floe_group_sources(${target})
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${FLOE_INCLUDE_DIR}>)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wsign-conversion -Wold-style-cast
    -Wnon-virtual-dtor -Woverloaded-virtual -Wimplicit-fallthrough
    # Always an error, so that a command or a state that a switch forgets cannot compile.
    -Werror=switch
    $<$<CXX_COMPILER_ID:Clang>:-fsized-deallocation>
    $<$<BOOL:${FLOE_WERROR}>:-Werror>)
endfunction()

# floe_add_library(<target> <source>...)
function(floe_add_library target)
  add_library(${target} STATIC ${ARGN})
  floe_configure_target(${target})
endfunction()

# floe_add_executable(<target> <source>...)
function(floe_add_executable target)
  add_executable(${target} ${ARGN})
  floe_configure_target(${target})
endfunction()
