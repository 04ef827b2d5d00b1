# Each takes single objects, since TSan's build would otherwise compile gRPC's code and the whole ALG.
threads_tests += {'gateway': {
  'sources': files('gateway_test.cc', 'live_call.cc'),
  'dependencies': [
    declare_dependency(link_with: static_library('sluiced_without_grpc',
      objects: sluiced.extract_objects(
        'capture_session.cc', 'gateway.cc', 'iq.cc', 'metrics.cc', 'network_ops.cc', 'ops.cc'))),
    gateway_dep, monitor_dep, test_call_dep, worker_dep],
}}
threads_tests += {'alg': {
  'sources': files('alg_test.cc'),
  'dependencies': [
    declare_dependency(link_with: static_library('sluice_system_resolver',
      objects: alg_lib.extract_objects('system_resolver.cc'))),
    proto_dep, sip_network_dep],
}}
