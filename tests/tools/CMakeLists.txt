floe_add_test(cli_test
  SOURCES cli/import_line_test.cpp cli/prompt_test.cpp cli/stats_view_test.cpp
          shared/arguments_test.cpp
  LIBRARIES floe_cli)

floe_add_test(bench_test
  SOURCES bench/floe_protocol_test.cpp bench/measurement_test.cpp
          bench/text_protocol_test.cpp bench/traffic_test.cpp
  LIBRARIES floe_bench floe_proto)
