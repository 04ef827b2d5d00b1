sim_tests += {'sctp': {
  'sources': files('association_test.cc', 'faults_test.cc', 'guards_test.cc', 'relay_test.cc',
                   'stock_peer_test.cc'),
  'dependencies': [sctp_dep, usrsctp_dep],
}}
