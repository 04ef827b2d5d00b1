unit_tests += {'ice': {'sources': files('ice_test.cc'), 'dependencies': [ice_dep]}}
