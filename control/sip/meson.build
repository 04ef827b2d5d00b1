sip_deps = [base_dep, dependency('libcrypto', include_type: 'system')]
sip_lib = static_library('sluice_sip',
  'dialog.cc',
  'feature_tags.cc',
  'fields.cc',
  'message.cc',
  'parser.cc',
  'proxy.cc',
  'random.cc',
  'register_exchange.cc',
  'registrations.cc',
  'relay.cc',
  'router.cc',
  'signer.cc',
  'source_limiter.cc',
  'stun_keepalive.cc',
  'transaction.cc',
  'transaction_layer.cc',
  'transport.cc',
  'trust.cc',
  dependencies: sip_deps)
sip_dep = declare_dependency(link_with: sip_lib, dependencies: sip_deps)

# The only files that see Asio and Beast. System calls take their time, and -O2 only slows the build.
sip_network_lib = static_library('sluice_sip_network',
  'connection.cc',
  'network.cc',
  'stream.cc',
  'tls_context.cc',
  'websocket_connection.cc',
  cpp_args: asio_args,
  dependencies: [
    sip_dep,
    threads_dep,
    dependency('boost', version: '>=1.81', include_type: 'system'),
    dependency('libssl', include_type: 'system'),
  ],
  override_options: light_optimization)
sip_network_dep = declare_dependency(link_with: sip_network_lib, dependencies: [sip_dep, threads_dep])
