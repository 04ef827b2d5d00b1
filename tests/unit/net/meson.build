unit_tests += {'net': {
  'sources': files('host_test.cc', 'ipv6_test.cc', 'realm_test.cc'),
  'dependencies': [net_dep]}}
