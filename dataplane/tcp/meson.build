tcp_lib = static_library('sluice_tcp',
  'connection.cc',
  'endpoint.cc',
  'handshake.cc',
  'range_set.cc',
  'reassembly.cc',
  'receiver.cc',
  'scoreboard.cc',
  'segment.cc',
  'sender.cc',
  'sequence_secret.cc',
  'shared.cc',
  dependencies: crypto_dep)
tcp_dep = declare_dependency(link_with: tcp_lib, dependencies: base_dep)
