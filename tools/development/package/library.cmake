# Kclient as one archive, with its public headers and the files by which CMake and pkg-config find it.
include(CMakePackageConfigHelpers)

# What the archive calls, by pkg-config's names and by Debian's. No public header includes any of it.
set(library_modules "capnp fmt libuv openssl")
set(library_packages "libcapnp-dev, libfmt-dev, libuv1-dev, libssl-dev")

add_library(khazana_archive STATIC
  $<TARGET_OBJECTS:khazana> $<TARGET_OBJECTS:khazana_client_protocol> $<TARGET_OBJECTS:khazana_transport>
  $<TARGET_OBJECTS:khazana_schema>)
set_target_properties(khazana_archive PROPERTIES OUTPUT_NAME khazana EXPORT_NAME kclient LINKER_LANGUAGE CXX)
target_compile_features(khazana_archive INTERFACE cxx_std_20)
target_link_libraries(khazana_archive
  INTERFACE cereal::cereal tl::expected Threads::Threads $<INSTALL_INTERFACE:$<LINK_ONLY:PkgConfig::khazana_needs>>)

install(TARGETS khazana_archive EXPORT KhazanaTargets COMPONENT library INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/kclient/include/ ${PROJECT_SOURCE_DIR}/schema/include/ TYPE INCLUDE
        COMPONENT library)

# In the folders that they have in the source, which their imports rely on.
file(GLOB_RECURSE schemas RELATIVE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/schema/*.capnp
     ${PROJECT_SOURCE_DIR}/policies/*.capnp)
foreach(schema IN LISTS schemas)
  cmake_path(GET schema PARENT_PATH folder)
  install(FILES ${PROJECT_SOURCE_DIR}/${schema} DESTINATION ${CMAKE_INSTALL_DATADIR}/khazana/${folder} COMPONENT library)
endforeach()

set(cmake_folder ${CMAKE_INSTALL_LIBDIR}/cmake/Khazana)
configure_file(KhazanaConfig.cmake.in KhazanaConfig.cmake @ONLY)
write_basic_package_version_file(KhazanaConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(EXPORT KhazanaTargets NAMESPACE Khazana:: DESTINATION ${cmake_folder} COMPONENT library)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/KhazanaConfig.cmake ${CMAKE_CURRENT_BINARY_DIR}/KhazanaConfigVersion.cmake
        DESTINATION ${cmake_folder} COMPONENT library)

# Relative, because the prefix may be chosen as late as the install.
file(RELATIVE_PATH headers_from_library ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(khazana.pc.in khazana.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/khazana.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig COMPONENT library)
