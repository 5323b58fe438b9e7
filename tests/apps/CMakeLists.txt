foreach(folder chat scoreboard directory mount)
  add_subdirectory(${folder})
endforeach()
