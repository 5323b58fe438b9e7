add_executable(counter_server counter.cpp main.cpp)
target_link_libraries(counter_server PRIVATE khazana_server)
set_target_properties(counter_server PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
