# What floe-cli and floe-bench share.
floe_add_library(floe_tool
  arguments.cpp
  base64.cpp
  connection_flags.cpp
  help_page.cpp
  interrupt.cpp
  json.cpp
  output.cpp
  program.cpp
  progress.cpp)
target_link_libraries(floe_tool PUBLIC floe_client fmt::fmt PRIVATE OpenSSL::Crypto)
