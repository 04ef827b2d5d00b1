# What needs no DPDK, and has unit tests.
pktgen_parts_dep = declare_dependency(
  link_with: static_library('sluice_pktgen_parts', 'pktgen/chunk_flow.cc', 'pktgen/faulty_wire.cc',
    'pktgen/load.cc', 'pktgen/soak_plan.cc', 'pktgen/soak_tally.cc',
    dependencies: [base_dep, common_dep]),
  dependencies: [base_dep, common_dep])

# What runs for each packet. The rest only starts and stops it, and is slow to optimize.
pktgen_deps = [worker_dep, tcp_dep, ice_dep, tls_dep, sctp_dep, rtp_dep, srtp_dep,
  pktgen_parts_dep, dependency('opus', include_type: 'system')]
pktgen_lib = static_library('sluice_pktgen',
  'pktgen/cpu_meter.cc',
  'pktgen/ice_path.cc',
  'pktgen/msrp_calls.cc',
  'pktgen/phone.cc',
  'pktgen/rtp_calls.cc',
  'pktgen/tone_flow.cc',
  dependencies: pktgen_deps)
pktgen_pacer_lib = static_library('sluice_pktgen_pacer', 'pktgen/pacer.cc',
  dependencies: [pktgen_deps, dpdk_dep])

pktgen = executable('sluice-pktgen',
  'pktgen/iq_signalling.cc',
  'pktgen/junk.cc',
  'pktgen/main.cc',
  'pktgen/ng_signalling.cc',
  'pktgen/result.cc',
  'pktgen/run.cc',
  'pktgen/scenario.cc',
  'pktgen/soak.cc',
  'pktgen/soak_call.cc',
  link_with: [pktgen_lib, pktgen_pacer_lib],
  dependencies: [pktgen_deps, rpc_dep, rpc_credentials_dep, cli11_dep],
  override_options: ['optimization=0'],
  install: true)

executable('quiet-cpu', 'pktgen/quiet_cpu.cc',
  link_with: pktgen_lib,
  dependencies: [base_dep, absl_dep, threads_dep])

executable('bare-forward', 'forward/main.cc', dependencies: [worker_dep, dpdk_dep])
executable('handshake-cost',
  'handshakes/main.cc',
  'handshakes/sluice_pair.cc',
  'handshakes/stock_pair.cc',
  dependencies: [tls_dep, dependency('wolfssl', include_type: 'system')])
subdir('workers')
