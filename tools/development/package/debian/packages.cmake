# Two packages: khazana, and libkhazana-dev, so that a server needs no headers.
set(here ${CMAKE_CURRENT_LIST_DIR})

# These name paths in /usr and /etc, so `cmake --install` leaves them out.
install(FILES ${here}/kserver.service DESTINATION lib/systemd/system COMPONENT service EXCLUDE_FROM_ALL)
install(FILES ${here}/sysusers.conf DESTINATION lib/sysusers.d RENAME khazana.conf COMPONENT service EXCLUDE_FROM_ALL)
install(FILES ${here}/kserver.toml DESTINATION /etc/khazana COMPONENT service EXCLUDE_FROM_ALL)

# Written as a package is made, for the object files whose paths start with `objects`.
function(install_copyright package component objects)
  install(CODE "execute_process(
    COMMAND [[${here}/write-copyright]] [[${PROJECT_SOURCE_DIR}]] [[${PROJECT_BINARY_DIR}]]
            \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/share/doc/${package}/copyright\" [[^(${objects})]]
    COMMAND_ERROR_IS_FATAL ANY)" COMPONENT ${component} EXCLUDE_FROM_ALL)
endfunction()
install_copyright(khazana service ".")
install_copyright(libkhazana-dev library_copyright "schema/|kclient/")

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Khazana project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "peer data server whose files each choose their consistency")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

set(CPACK_COMPONENT_PROGRAMS_GROUP main)
set(CPACK_COMPONENT_SERVICE_GROUP main)
set(CPACK_DEBIAN_MAIN_PACKAGE_NAME khazana)
set(CPACK_DEBIAN_MAIN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_MAIN_DESCRIPTION "The server kserver with its systemd unit, the command line kctl, and the
applications kchat, kscore, kdir, kmount and kedge.")
set(CPACK_DEBIAN_MAIN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_MAIN_PACKAGE_DEPENDS "systemd | systemd-standalone-sysusers | systemd-sysusers")
set(CPACK_DEBIAN_MAIN_PACKAGE_RECOMMENDS fuse3)
set(CPACK_DEBIAN_MAIN_PACKAGE_CONTROL_EXTRA ${here}/conffiles ${here}/postinst ${here}/prerm ${here}/postrm)

set(CPACK_COMPONENT_LIBRARY_GROUP dev)
set(CPACK_COMPONENT_LIBRARY_COPYRIGHT_GROUP dev)
set(CPACK_DEBIAN_DEV_PACKAGE_NAME libkhazana-dev)
set(CPACK_DEBIAN_DEV_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_DEV_DESCRIPTION "Kclient, the static C++20 library for clients, with its headers and its files
for CMake and pkg-config, and the Cap'n Proto schemas of the protocol.")
set(CPACK_DEBIAN_DEV_PACKAGE_DEPENDS "${library_packages}, libcereal-dev, libexpected-dev, pkgconf")

set(CPACK_COMPONENTS_ALL programs service library library_copyright)
include(CPack)
