khazana_test(chat_tests pipe_test.cpp terminal_test.cpp LIBRARIES khazana_pseudo_terminal)
add_dependencies(chat_tests kchat)
