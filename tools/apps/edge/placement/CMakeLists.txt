pkg_check_modules(ldns REQUIRED IMPORTED_TARGET GLOBAL ldns)

add_library(khazana_edge_placement STATIC
  placer/application_scanner.cpp
  fleet/distances.cpp
  routing/distribution.cpp
  routing/dns_message.cpp
  routing/dns_server.cpp
  fleet/encoding.cpp
  flags.cpp
  fleet/fleet_store.cpp
  fleet/fleet_watch.cpp
  member/replica_supervisor.cpp
  member/member.cpp
  member/membership.cpp
  fleet/networks.cpp
  placer/place.cpp
  experiments/placement_experiment.cpp
  routing/redirect.cpp
  placer/rounds.cpp
  routing/route.cpp
  routing/routes.cpp
  experiments/routing_experiment.cpp
  placer/rules.cpp
  experiments/simulate.cpp
  placer/transitions.cpp
  routing/zone.cpp)
target_link_libraries(khazana_edge_placement PUBLIC khazana_edge_command khazana_edge_gateway khazana_edge_topology
                                             PRIVATE khazana_plot PkgConfig::ldns)
set_target_properties(khazana_edge_placement PROPERTIES UNITY_BUILD_BATCH_SIZE 13)
