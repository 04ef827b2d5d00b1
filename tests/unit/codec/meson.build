unit_tests += {'codec': {
  'sources': files('formats_test.cc', 'timing_test.cc'),
  'dependencies': [codec_dep],
}}
