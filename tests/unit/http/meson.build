unit_tests += {'http': {'sources': files('relay_test.cc'), 'dependencies': [http_dep]}}
