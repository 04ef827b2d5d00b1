base_lib = static_library('sluice_base',
  'address.cc',
  'byte_queue.cc',
  'media_format.cc',
  'private_copy.cc',
  'scheduler.cc',
  include_directories: root_inc, dependencies: absl_dep)
base_dep = declare_dependency(link_with: base_lib, include_directories: root_inc,
  dependencies: absl_dep)
