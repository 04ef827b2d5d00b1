codec_libraries = []
foreach name : ['opus', 'spandsp', 'speexdsp', 'opencore-amrnb', 'opencore-amrwb', 'vo-amrwbenc']
  codec_libraries += dependency(name, include_type: 'system')
endforeach

codec_lib = static_library('sluice_codec',
  'amr.cc',
  'amr_payload.cc',
  'codec.cc',
  'direction.cc',
  'duplex.cc',
  'event_relay.cc',
  'farm.cc',
  'jitter_buffer.cc',
  'opus.cc',
  'packetizer.cc',
  'transcoder.cc',
  'waveform.cc',
  implicit_include_directories: false,  # opus.h here is not the library's
  dependencies: [crypto_dep, codec_libraries])
codec_dep = declare_dependency(link_with: codec_lib, dependencies: base_dep)
