khazana_test(cluster_tests
  bad_input_test.cpp
  client_test.cpp
  cluster.cpp
  files_test.cpp
  names_test.cpp
  process.cpp
  records_test.cpp
  session_test.cpp
  subscription_test.cpp
  trees_test.cpp
  LIBRARIES khazana)
add_dependencies(cluster_tests kserver kctl)
target_compile_definitions(cluster_tests PRIVATE KHAZANA_BIN="$<TARGET_FILE_DIR:kserver>")
