foreach(folder cli plot catalogue kctl chat scoreboard directory mount edge bench)
  add_subdirectory(${folder})
endforeach()
