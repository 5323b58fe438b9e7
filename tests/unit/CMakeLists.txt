foreach(folder schema core properties store http net kclient kctl)
  add_subdirectory(${folder})
endforeach()
