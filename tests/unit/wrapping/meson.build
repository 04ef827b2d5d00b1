unit_tests += {'wrapping': {
  'sources': files('round_trip_test.cc'),
  'dependencies': [codec_dep, net_dep, t140_dep, tls_dep],
}}
