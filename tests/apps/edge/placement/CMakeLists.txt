khazana_test(edge_placement_tests
  distribution_test.cpp
  dns_client.cpp
  experiments_test.cpp
  fleet_test.cpp
  loopback_client.cpp
  member_test.cpp
  networks_test.cpp
  placing_test.cpp
  routing_test.cpp
  rules_test.cpp
  topology_test.cpp
  LIBRARIES khazana_cluster khazana_edge_placement PkgConfig::ldns)
set_target_properties(edge_placement_tests PROPERTIES UNITY_BUILD_BATCH_SIZE 12)
add_dependencies(edge_placement_tests kedge)
