khazana_test(edge_gateway_tests
  application_test.cpp
  browser.cpp
  http_rules_test.cpp
  http_server_test.cpp
  metafile_test.cpp
  plugin_test.cpp
  proxy_test.cpp
  serve_test.cpp
  LIBRARIES khazana_cluster khazana_edge_gateway)
add_dependencies(edge_gateway_tests kedge)
