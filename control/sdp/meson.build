sdp_lib = static_library('sluice_sdp',
  'application_attributes.cc',
  'attributes.cc',
  'description.cc',
  'gate_attributes.cc',
  'rtp_attributes.cc',
  include_directories: root_inc, dependencies: absl_dep)
sdp_dep = declare_dependency(link_with: sdp_lib, include_directories: root_inc,
  dependencies: absl_dep)
