khazana_test(kctl_tests
  command_line_test.cpp
  error_cause_test.cpp
  input_file_test.cpp
  line_reader_test.cpp
  output_test.cpp
  requests_test.cpp
  shell_test.cpp
  tree_test.cpp
  ../kclient/mock_server.cpp
  LIBRARIES kctl_commands khazana_schema)
