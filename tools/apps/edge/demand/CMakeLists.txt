add_subdirectory(log)

add_library(khazana_edge_demand STATIC
  client_groups.cpp
  dependencies.cpp
  flags.cpp
  learn.cpp
  model.cpp
  model_file.cpp
  popularity.cpp
  report.cpp
  site_log.cpp
  stored_site.cpp
  planning/gateway_choice.cpp
  planning/gateway_plan.cpp
  planning/pins.cpp
  planning/plan.cpp
  planning/storage_plan.cpp
  planning/storage_split.cpp
  speculation/prefetcher.cpp
  speculation/replay.cpp
  speculation/speculation.cpp
  speculation/trace_replay.cpp)
# These files are small beside the headers that they share, so they are one group.
set_target_properties(khazana_edge_demand PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(khazana_edge_demand
  PUBLIC khazana_edge_command khazana_edge_placement khazana_edge_topology khazana_plot khazana_web_log
  PRIVATE khazana_syntax PkgConfig::xxhash)
