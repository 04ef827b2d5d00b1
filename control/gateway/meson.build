# All that needs neither DPDK nor gRPC.
gateway_deps = [common_dep, context_dep, proto_dep]
gateway_lib = static_library('sluice_gateway',
  'channel_requests.cc',
  'command_meter.cc',
  'check.cc',
  'config.cc',
  'event_log.cc',
  'gate_requests.cc',
  'host_view.cc',
  'port_check.cc',
  'procedures.cc',
  'replay_cache.cc',
  'replies.cc',
  'requests.cc',
  'rtp_requests.cc',
  'socket_claim.cc',
  dependencies: gateway_deps,
  override_options: light_optimization)
gateway_dep = declare_dependency(link_with: gateway_lib, dependencies: gateway_deps)

sluiced = executable('sluiced',
  'capture_session.cc',
  'gateway.cc',
  'iq.cc',
  'main.cc',
  'metrics.cc',
  'network_ops.cc',
  'ops.cc',
  'server.cc',
  dependencies: [gateway_dep, monitor_dep, worker_dep, rpc_dep, cxx.find_library('grpc++_reflection')],
  override_options: light_optimization,
  install: true)
