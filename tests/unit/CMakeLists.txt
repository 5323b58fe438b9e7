foreach(folder schema core properties store http net kclient kctl layers)
  add_subdirectory(${folder})
endforeach()
