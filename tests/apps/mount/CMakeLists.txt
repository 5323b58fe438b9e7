pkg_check_modules(fuse3 REQUIRED IMPORTED_TARGET fuse3>=3.12)

khazana_test(mount_tests attributes_test.cpp conflicts_test.cpp files_test.cpp lifetime_test.cpp mount.cpp tools_test.cpp
  LIBRARIES khazana_cluster PkgConfig::fuse3)
target_compile_definitions(mount_tests PRIVATE FUSE_USE_VERSION=312)
add_dependencies(mount_tests kmount)
set_tests_properties(mount_tests PROPERTIES SKIP_REGULAR_EXPRESSION "skipping kmount's tests")

# Apart from those above, since it needs no /dev/fuse.
khazana_test(mount_errno_test errno_test.cpp ${PROJECT_SOURCE_DIR}/tools/apps/mount/outcome.cpp LIBRARIES khazana_cli)
