add_library(khazana_syntax STATIC nesting.cpp)
target_link_libraries(khazana_syntax PUBLIC khazana_schema)
