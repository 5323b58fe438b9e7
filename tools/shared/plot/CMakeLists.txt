# The results of experiments, as tables, JSON and SVG.
add_library(khazana_plot STATIC figure.cpp plot.cpp)
target_include_directories(khazana_plot PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(khazana_plot PUBLIC khazana PRIVATE khazana_cli)
