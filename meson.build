project('sluice', 'cpp',
  version: '0.1.0',
  license: 'Apache-2.0',
  meson_version: '>=1.0',
  default_options: [
    'cpp_std=c++20',
    'optimization=2',
    'debug=false',
    'warning_level=2',
    'werror=true',
    'b_pie=true',
  ])

cxx = meson.get_compiler('cpp')
add_project_arguments(
  '-DSLUICE_VERSION="@0@"'.format(meson.project_version()),
  '-g1',
  '-Wno-missing-field-initializers',  # designated initializers leave members at their defaults
  '-Wno-restrict',  # GCC 12 warns falsely inside std::string (GCC bug 105329)
  language: 'cpp')
# Sanitizers check more than the hardening does, and would report its aborts without a cause.
if get_option('b_sanitize') != 'none'
  add_project_arguments('-D_GLIBCXX_ASSERTIONS', language: 'cpp')
elif get_option('optimization') != '0'
  add_project_arguments('-fstack-protector-strong', '-fstack-clash-protection', language: 'cpp')
  add_project_link_arguments('-Wl,-z,relro,-z,now', language: 'cpp')
endif
if get_option('fuzz')
  add_project_arguments('-fsanitize=fuzzer-no-link', '-fno-sanitize-recover=all', '-w',
    language: 'cpp')
endif
if find_program('mold', required: false).found()
  add_project_link_arguments('-fuse-ld=mold', language: 'cpp')
endif

# For code that is slow to optimize and runs for a command, not for a packet.
light_optimization = get_option('optimization') == '0' ? [] : ['optimization=1']

under_tsan = get_option('b_sanitize') == 'thread'
# GCC warns that TSan ignores Asio's fences. It sees the lock of Asio's queue, which is enough.
asio_args = under_tsan ? ['-Wno-tsan'] : []

root_inc = include_directories('.')
threads_dep = dependency('threads')
absl_dep = declare_dependency(dependencies: [
  dependency('absl_flat_hash_map'),
  dependency('absl_flat_hash_set'),
  dependency('absl_statusor'),
  dependency('absl_str_format'),
  dependency('absl_strings'),
])
cli11_dep = dependency('CLI11', include_type: 'system')
spdlog_dep = dependency('spdlog', include_type: 'system')

subdir('proto')
subdir('dataplane')
subdir('control')
subdir('bench')
subdir('deploy')
if get_option('tests')
  subdir('tests')
endif
