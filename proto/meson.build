subdir('sluice/v1')

protobuf_dep = dependency('protobuf', include_type: 'system')
grpc_dep = dependency('grpc++', include_type: 'system')
proto_inc = include_directories('.', is_system: true)

# Messages alone, for code that has no need of gRPC's headers.
proto_lib = static_library('sluice_proto', proto_sources,
  include_directories: proto_inc, dependencies: protobuf_dep,
  override_options: ['warning_level=0'] + light_optimization)
proto_dep = declare_dependency(link_with: proto_lib, sources: proto_headers,
  include_directories: proto_inc, dependencies: protobuf_dep)

rpc_lib = static_library('sluice_rpc', rpc_sources,
  dependencies: [proto_dep, grpc_dep],
  override_options: ['warning_level=0'] + light_optimization)
rpc_dep = declare_dependency(link_with: rpc_lib, sources: rpc_headers,
  dependencies: [proto_dep, grpc_dep])

subdir('sluice/recovery/v1')
call_record_dep = declare_dependency(
  link_with: static_library('sluice_call_record', call_record_sources,
    include_directories: proto_inc, dependencies: protobuf_dep,
    override_options: ['warning_level=0'] + light_optimization),
  sources: call_record_sources[1], include_directories: proto_inc, dependencies: protobuf_dep)
