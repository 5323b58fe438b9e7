foreach(folder cli plot kctl chat scoreboard directory mount bench)
  add_subdirectory(${folder})
endforeach()
