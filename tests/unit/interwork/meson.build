unit_tests += {'interwork': {'sources': files('session_test.cc'), 'dependencies': [interwork_dep]}}
