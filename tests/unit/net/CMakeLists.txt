find_package(OpenSSL 3.0 REQUIRED)

khazana_test(net_test
  address_test.cpp
  admission_test.cpp
  config_test.cpp
  connections_test.cpp
  flags_test.cpp
  keys_test.cpp
  loop_test.cpp
  metrics_text_test.cpp
  stream_test.cpp
  tls_test.cpp
  vanishing_test.cpp
  LIBRARIES khazana_net khazana_server_flags OpenSSL::SSL)
