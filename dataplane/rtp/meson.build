rtp_lib = static_library('sluice_rtp',
  'demux.cc',
  'extensions.cc',
  'media.cc',
  'numbering.cc',
  'own_source.cc',
  'reception.cc',
  'session.cc',
  dependencies: base_dep)
rtp_dep = declare_dependency(link_with: rtp_lib, dependencies: base_dep)
