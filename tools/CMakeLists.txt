foreach(folder cli kctl chat scoreboard directory mount)
  add_subdirectory(${folder})
endforeach()
