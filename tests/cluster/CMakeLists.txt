khazana_test(cluster_tests
  bad_input_test.cpp
  client_test.cpp
  cluster.cpp
  counter/counter_test.cpp
  failed_sync_test.cpp
  files_test.cpp
  names_test.cpp
  process.cpp
  records_test.cpp
  session_test.cpp
  subscription_test.cpp
  trees_test.cpp
  LIBRARIES khazana)
add_library(failing_sync MODULE failing_sync.cpp)
add_subdirectory(counter)

add_dependencies(cluster_tests kserver kctl failing_sync counter_server)
target_compile_definitions(cluster_tests PRIVATE KHAZANA_BIN="$<TARGET_FILE_DIR:kserver>"
                                                 KHAZANA_COUNTER_SERVER="$<TARGET_FILE:counter_server>"
                                                 KHAZANA_FAILING_SYNC="$<TARGET_FILE:failing_sync>")
