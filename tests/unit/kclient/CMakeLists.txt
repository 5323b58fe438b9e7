khazana_test(kclient_tests
  backup_test.cpp
  cache_test.cpp
  channel_test.cpp
  conversion_test.cpp
  edit_packing_test.cpp
  mock_server.cpp
  retry_test.cpp
  session_test.cpp
  subscription_test.cpp
  threads_test.cpp
  LIBRARIES khazana khazana_client_protocol khazana_schema)
