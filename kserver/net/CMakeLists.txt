find_package(spdlog REQUIRED)

add_library(khazana_net STATIC connections.cpp listener.cpp log.cpp service.cpp system_driver.cpp)
target_link_libraries(khazana_net PUBLIC khazana_core khazana_store khazana_transport PRIVATE spdlog::spdlog)
