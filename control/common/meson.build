common_lib = static_library('sluice_common',
  'config_file.cc',
  'daemon.cc',
  'log.cc',
  'printable.cc',
  include_directories: root_inc,
  dependencies: [absl_dep, spdlog_dep, dependency('tomlplusplus', include_type: 'system')])
common_dep = declare_dependency(link_with: common_lib, include_directories: root_inc,
  dependencies: absl_dep)
