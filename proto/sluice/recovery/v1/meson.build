call_record_sources = custom_target('call_record_proto',
  input: 'call_record.proto',
  output: ['call_record.pb.cc', 'call_record.pb.h'],
  command: [protoc,
    '--proto_path=@SOURCE_ROOT@/proto',
    '--cpp_out=@BUILD_ROOT@/proto',
    'sluice/recovery/v1/@PLAINNAME@'])
