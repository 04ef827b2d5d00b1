# Only the header: each stack loads a copy of the shared object for itself.
usrsctp_dep = dependency('usrsctp', include_type: 'system')
sctp_lib = static_library('sluice_sctp',
  'association.cc',
  'association_sending.cc',
  'association_streams.cc',
  'callout_wheel.cc',
  'channel.cc',
  'checksum.cc',
  'fragment_run.cc',
  'heap.cc',
  'library.cc',
  'outbox.cc',
  'receive_window.cc',
  'socket.cc',
  'stack.cc',
  'stream_table.cc',
  'translator.cc',
  'transmitter.cc',
  dependencies: [base_dep, usrsctp_dep.partial_dependency(includes: true)])
sctp_dep = declare_dependency(link_with: sctp_lib, dependencies: base_dep)
