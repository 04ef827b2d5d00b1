unit_tests += {'common': {'sources': files('common_test.cc'), 'dependencies': [common_dep]}}
