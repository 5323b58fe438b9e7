pkg_check_modules(lzma REQUIRED IMPORTED_TARGET liblzma)
pkg_check_modules(zlib REQUIRED IMPORTED_TARGET zlib)

# Reads web servers' logs, for kedge and for the simulator's experiments.
add_library(khazana_web_log STATIC document_name.cpp log_line.cpp text_input.cpp unpacked_input.cpp web_log.cpp)
target_link_libraries(khazana_web_log PUBLIC khazana_cli khazana_edge_address PRIVATE khazana_edge_text PkgConfig::lzma PkgConfig::zlib)
