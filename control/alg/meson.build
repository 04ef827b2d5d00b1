# All but the sockets and gRPC, so that tests run it in virtual time.
alg_deps = [call_record_dep, dependency('zlib', include_type: 'system'), threads_dep,
  common_dep, interwork_dep, sip_dep]
alg_lib = static_library('sluice_alg',
  'auditor.cc',
  'call.cc',
  'call_exchange.cc',
  'call_record.cc',
  'call_table.cc',
  'check.cc',
  'config.cc',
  'contexts.cc',
  'discovery.cc',
  'health.cc',
  'interception.cc',
  'invite_exchange.cc',
  'media.cc',
  'own_offers.cc',
  'pool.cc',
  'precedence.cc',
  'recovered_media.cc',
  'sdp_body.cc',
  'session_timer.cc',
  'side_config.cc',
  'update_exchange.cc',
  dependencies: alg_deps)
alg_dep = declare_dependency(link_with: alg_lib, dependencies: alg_deps)

sluice_alg = executable('sluice-alg',
  'grpc_gateway.cc',
  'main.cc',
  'reload.cc',
  dependencies: [alg_dep, rpc_dep, rpc_credentials_dep, sip_network_dep],
  install: true)
