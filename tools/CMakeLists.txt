foreach(folder cli plot catalogue kctl chat scoreboard directory mount bench)
  add_subdirectory(${folder})
endforeach()
