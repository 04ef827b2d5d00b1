sim_tests += {'faults': {
  'sources': files('../gateway/chain.cc', 'call.cc', 'entropy.cc', 'faults_test.cc', 'trial.cc', 'world.cc'),
  'dependencies': [ice_dep, test_call_dep, threads_dep, dependency('libcrypto', include_type: 'system')],
}}
