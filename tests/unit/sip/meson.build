unit_tests += {'sip': {
  'sources': files('parser_test.cc', 'proxy_test.cc', 'registration_test.cc', 'torture_test.cc'),
  'dependencies': [sip_dep],
}}
