khazana_test(edge_placement_tests distribution_test.cpp networks_test.cpp rules_test.cpp topology_test.cpp
             LIBRARIES khazana_edge_placement)
