# Only the queues run while the time is taken. The rest prepares and verifies.
fed_queue_lib = static_library('sluice_fed_queue', 'fed_queue.cc',
  dependencies: [worker_dep, dpdk_dep])
phones_lib = static_library('sluice_phones', 'calls.cc',
  dependencies: [worker_dep, context_dep, srtp_dep, rtp_dep],
  override_options: light_optimization)

executable('saturate-workers', 'main.cc', 'trial.cc',
  link_with: [fed_queue_lib, phones_lib],
  dependencies: [worker_dep, context_dep, cli11_dep],
  override_options: ['optimization=0'])
