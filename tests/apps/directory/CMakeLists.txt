khazana_test(directory_tests
  command_test.cpp
  database_test.cpp
  format_test.cpp
  ldif_test.cpp
  LIBRARIES khazana_cluster khazana_directory)
add_dependencies(directory_tests kdir)
