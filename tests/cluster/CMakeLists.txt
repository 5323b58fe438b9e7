# Real servers on loopback, which the applications' tests use too.
add_library(khazana_cluster STATIC cluster.cpp process.cpp)
target_link_libraries(khazana_cluster PUBLIC khazana doctest::doctest)
target_include_directories(khazana_cluster PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_definitions(khazana_cluster PUBLIC KHAZANA_BIN="$<TARGET_FILE_DIR:kserver>")
add_dependencies(khazana_cluster kserver kctl)

khazana_test(cluster_tests
  bad_input_test.cpp
  client_test.cpp
  counter/counter_test.cpp
  damage_test.cpp
  failing_disk_test.cpp
  files_test.cpp
  metrics_endpoint_test.cpp
  names_test.cpp
  records_test.cpp
  rehome_test.cpp
  session_test.cpp
  subscription_test.cpp
  tree_oddities_test.cpp
  trees_test.cpp
  trust_test.cpp
  LIBRARIES khazana_cluster)
add_subdirectory(conit)
add_library(failing_disk MODULE failing_disk.cpp)
add_subdirectory(counter)
add_subdirectory(install)
add_subdirectory(system)

add_dependencies(cluster_tests failing_disk counter_server)
target_compile_definitions(cluster_tests PRIVATE KHAZANA_COUNTER_SERVER="$<TARGET_FILE:counter_server>"
                                                 KHAZANA_FAILING_DISK="$<TARGET_FILE:failing_disk>")
