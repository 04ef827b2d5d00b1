http_parser_dep = cxx.find_library('http_parser', has_headers: 'http_parser.h')
http_lib = static_library('sluice_http',
  'fetcher.cc',
  'folder.cc',
  'heads.cc',
  'parser.cc',
  'relay.cc',
  'request_reader.cc',
  dependencies: [base_dep, http_parser_dep])
http_dep = declare_dependency(link_with: http_lib, dependencies: base_dep)
