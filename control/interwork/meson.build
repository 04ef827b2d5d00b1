interwork_deps = [sdp_dep, base_dep, proto_dep]
interwork_lib = static_library('sluice_interwork',
  'association.cc',
  'codecs.cc',
  'describe.cc',
  'msrp.cc',
  'offer_answer.cc',
  'reading.cc',
  'rtp.cc',
  'rtp_end.cc',
  'rtp_writing.cc',
  'session.cc',
  'termination.cc',
  'transport.cc',
  dependencies: interwork_deps,
  override_options: ['optimization=1'])
interwork_dep = declare_dependency(link_with: interwork_lib, dependencies: interwork_deps)
