khazana_test(http_test request_parser_test.cpp url_test.cpp LIBRARIES khazana_http)
