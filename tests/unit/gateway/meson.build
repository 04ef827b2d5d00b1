unit_tests += {'gateway': {
  'sources': files('config_test.cc', 'listener_test.cc', 'records_test.cc', 'threads_test.cc'),
  'dependencies': [gateway_dep, mailbox_dep],
}}
