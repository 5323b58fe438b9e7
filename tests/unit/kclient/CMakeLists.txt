khazana_test(kclient_tests
  backup_test.cpp
  cache_test.cpp
  mock_server.cpp
  parcel_test.cpp
  retry_test.cpp
  session_test.cpp
  subscription_test.cpp
  threads_test.cpp
  LIBRARIES khazana khazana_schema)
