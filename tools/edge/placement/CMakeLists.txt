pkg_check_modules(ldns REQUIRED IMPORTED_TARGET GLOBAL ldns)

add_library(khazana_edge_placement STATIC
  catalogue.cpp
  distances.cpp
  distribution.cpp
  dns_message.cpp
  dns_server.cpp
  encoding.cpp
  flags.cpp
  fleet_store.cpp
  fleet_watch.cpp
  keeper.cpp
  member.cpp
  membership.cpp
  networks.cpp
  place.cpp
  placement_experiment.cpp
  redirect.cpp
  rounds.cpp
  route.cpp
  routes.cpp
  routing_experiment.cpp
  rules.cpp
  simulate.cpp
  succession.cpp
  zone.cpp)
target_link_libraries(khazana_edge_placement PUBLIC khazana_edge_command khazana_edge_gateway khazana_edge_topology
                                             PRIVATE khazana_plot PkgConfig::ldns)
set_target_properties(khazana_edge_placement PROPERTIES UNITY_BUILD_BATCH_SIZE 13)
