add_subdirectory(kctl)
