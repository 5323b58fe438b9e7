pkg_check_modules(ldns REQUIRED IMPORTED_TARGET GLOBAL ldns)

add_library(khazana_edge_placement STATIC
  flags.cpp
  experiments/placement_experiment.cpp
  experiments/routing_experiment.cpp
  experiments/simulate.cpp
  fleet/distances.cpp
  fleet/encoding.cpp
  fleet/fleet_store.cpp
  fleet/fleet_watch.cpp
  fleet/networks.cpp
  member/member.cpp
  member/membership.cpp
  member/replica_supervisor.cpp
  placer/application_scanner.cpp
  placer/place.cpp
  placer/rounds.cpp
  placer/rules.cpp
  placer/transitions.cpp
  routing/distribution.cpp
  routing/dns_message.cpp
  routing/dns_server.cpp
  routing/redirect.cpp
  routing/route.cpp
  routing/routes.cpp
  routing/zone.cpp)
target_link_libraries(khazana_edge_placement PUBLIC khazana_edge_command khazana_edge_gateway khazana_edge_topology
                                             PRIVATE khazana_plot PkgConfig::ldns)
set_target_properties(khazana_edge_placement PROPERTIES UNITY_BUILD_BATCH_SIZE 13)
