add_library(khazana_edge_command STATIC command.cpp)
target_link_libraries(khazana_edge_command PUBLIC khazana_cli)

add_library(khazana_edge_address STATIC ip_address.cpp trusted_proxies.cpp)
target_link_libraries(khazana_edge_address PUBLIC khazana_cli)

add_library(khazana_edge_text STATIC text_decoder.cpp)
target_link_libraries(khazana_edge_text PUBLIC khazana_cli)

foreach(folder topology demand placement gateway)
  add_subdirectory(${folder})
endforeach()

add_executable(kedge main.cpp)
target_link_libraries(kedge PRIVATE khazana_edge_demand khazana_edge_gateway khazana_edge_placement)
