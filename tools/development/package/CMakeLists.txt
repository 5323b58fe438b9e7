# What `cmake --install` and CPack install. docs/guides/installing.md lists it.
include(GNUInstallDirs)

include(programs.cmake)
include(library.cmake)
include(debian/packages.cmake)
