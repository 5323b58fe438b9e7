khazana_test(conit_tests
  bank_test.cpp catalogue_test.cpp commit_test.cpp graph_test.cpp memory_test.cpp refresh_test.cpp types_test.cpp
  LIBRARIES khazana_cluster)
add_dependencies(conit_tests kcatalogue)
