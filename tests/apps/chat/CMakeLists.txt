# The scoreboard's tests use it too.
add_library(khazana_pseudo_terminal STATIC ../pseudo_terminal.cpp ../screen.cpp)
target_link_libraries(khazana_pseudo_terminal PUBLIC khazana_cli khazana_cluster)

khazana_test(chat_tests pipe_test.cpp terminal_test.cpp LIBRARIES khazana_pseudo_terminal)
add_dependencies(chat_tests kchat)
