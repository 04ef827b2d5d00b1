unit_tests += {'net': {
  'sources': files('capture_test.cc', 'host_test.cc', 'ipv6_test.cc', 'pinger_test.cc',
                   'realm_test.cc'),
  'dependencies': [net_dep]}}
