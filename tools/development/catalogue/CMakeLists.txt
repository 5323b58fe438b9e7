# The example of docs/guides/conits.md. It is built, and not installed.
add_executable(kcatalogue catalogue.cpp main.cpp)
target_include_directories(kcatalogue PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(kcatalogue PRIVATE Khazana::kclient khazana_http)
