khazana_test(edge_demand_tests
  command_test.cpp
  dissemination_test.cpp
  gateway_test.cpp
  log_test.cpp
  speculation_test.cpp
  LIBRARIES khazana_cluster khazana_edge_demand)
add_dependencies(edge_demand_tests kedge)
