foreach(folder shared/cli shared/trees apps/kctl)
  add_subdirectory(${folder})
endforeach()
if(khazana_minimal)
  return()
endif()

foreach(folder shared/plot apps/chat apps/scoreboard apps/directory apps/mount apps/edge development/catalogue
               development/bench)
  add_subdirectory(${folder})
endforeach()
