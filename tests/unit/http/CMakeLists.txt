khazana_test(http_test connection_test.cpp request_parser_test.cpp url_test.cpp LIBRARIES khazana_http)
