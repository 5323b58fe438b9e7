foreach(folder cli kctl chat scoreboard directory mount bench)
  add_subdirectory(${folder})
endforeach()
