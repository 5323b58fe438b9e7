find_library(csv_library csv REQUIRED)

add_library(khazana_edge_topology STATIC table.cpp text_file.cpp topology.cpp)
target_link_libraries(khazana_edge_topology PUBLIC khazana_cli PRIVATE khazana_edge_text ${csv_library})
