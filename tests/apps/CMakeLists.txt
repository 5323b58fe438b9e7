add_library(khazana_pseudo_terminal STATIC pseudo_terminal.cpp screen.cpp)
target_link_libraries(khazana_pseudo_terminal PUBLIC khazana_cli khazana_cluster)

foreach(folder kctl chat scoreboard directory mount edge bench)
  add_subdirectory(${folder})
endforeach()
