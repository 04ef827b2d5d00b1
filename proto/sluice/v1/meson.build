protoc = find_program('protoc')
grpc_plugin = find_program('grpc_cpp_plugin')

proto_sources = []
proto_headers = []
rpc_sources = []
rpc_headers = []
foreach name : ['iq', 'ops', 'batch']
  generated = custom_target(name + '_proto',
    input: name + '.proto',
    depend_files: 'iq.proto',
    output: [name + '.pb.cc', name + '.pb.h', name + '.grpc.pb.cc', name + '.grpc.pb.h'],
    command: [protoc,
      '--proto_path=@SOURCE_ROOT@/proto',
      '--cpp_out=@BUILD_ROOT@/proto',
      '--grpc_out=@BUILD_ROOT@/proto',
      '--plugin=protoc-gen-grpc=' + grpc_plugin.full_path(),
      'sluice/v1/@PLAINNAME@'])
  proto_sources += generated[0]
  proto_headers += generated[1]
  rpc_sources += generated[2]
  rpc_headers += generated[3]
endforeach
