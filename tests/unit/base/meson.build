unit_tests += {'base': {'sources': files('base_test.cc'), 'dependencies': []}}
