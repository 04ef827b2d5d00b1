t140_lib = static_library('sluice_t140',
  'bridge.cc',
  'format.cc',
  'pace.cc',
  'receiver.cc',
  'redundancy.cc',
  'sender.cc',
  'text_queue.cc',
  dependencies: base_dep)
t140_dep = declare_dependency(link_with: t140_lib, dependencies: base_dep)
