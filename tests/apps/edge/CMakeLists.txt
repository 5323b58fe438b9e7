foreach(folder gateway demand placement)
  add_subdirectory(${folder})
endforeach()
