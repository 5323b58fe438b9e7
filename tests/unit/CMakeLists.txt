foreach(folder schema core properties store net kclient kctl)
  add_subdirectory(${folder})
endforeach()
