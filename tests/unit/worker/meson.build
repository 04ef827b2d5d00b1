unit_tests += {'worker': {'sources': files('queues_test.cc'), 'dependencies': [worker_dep, dpdk_dep]}}
