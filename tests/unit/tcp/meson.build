unit_tests += {'tcp': {
  'sources': files('data_test.cc', 'lifetime_test.cc'),
  'dependencies': [tcp_dep],
}}
