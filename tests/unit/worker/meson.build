unit_tests += {'worker': {
  'sources': files('eal_test.cc', 'mbuf_pool_test.cc', 'queues_test.cc'),
  'dependencies': [worker_dep, dpdk_dep],
}}
