unit_tests += {'tls': {'sources': files('records_test.cc'), 'dependencies': [tls_dep]}}
