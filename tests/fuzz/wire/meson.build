fuzz_targets += {
  'net': {'sources': files('net.cc'), 'dependencies': [net_dep]},
  'tcp': {'sources': files('tcp.cc'), 'dependencies': [tcp_dep]},
  'stun': {'sources': files('stun.cc'), 'dependencies': [ice_dep]},
  'dtls': {'sources': files('dtls.cc', 'fake_handshake.cc'), 'dependencies': [tls_dep]},
  'sctp': {'sources': files('sctp.cc', 'sctp_peer.cc'), 'dependencies': [sctp_dep]},
}
