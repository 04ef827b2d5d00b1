# All but the connection and the option parser, so that tests need neither gRPC nor CLI11.
ctl_lib = static_library('sluice_ctl',
  'context_verbs.cc',
  'failure.cc',
  'status_verbs.cc',
  'target.cc',
  'text.cc',
  'verb.cc',
  dependencies: [common_dep, proto_dep])
ctl_dep = declare_dependency(link_with: ctl_lib, dependencies: [common_dep, proto_dep])

sluicectl = executable('sluicectl',
  'grpc_gateway.cc',
  'main.cc',
  dependencies: [ctl_dep, rpc_dep, cli11_dep],
  install: true)
