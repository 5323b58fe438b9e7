find_library(rapidcheck_library rapidcheck REQUIRED)
khazana_test(property_test attributes_test.cpp extent_map_test.cpp tentative_view_test.cpp version_vector_test.cpp
             LIBRARIES khazana_sim ${rapidcheck_library})
