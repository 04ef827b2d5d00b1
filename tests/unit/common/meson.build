unit_tests += {
  'common': {
    'sources': files('common_test.cc', 'monitor_test.cc'),
    'dependencies': [common_dep, monitor_dep],
  },
}
