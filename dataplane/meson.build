# Each folder is a library that may depend only on those above it, and a protocol on no sibling.
subdir('base')
subdir('crypto')

subdir('net')
subdir('tcp')
subdir('ice')
subdir('tls')
subdir('sctp')
subdir('rtp')
subdir('srtp')
subdir('codec')
subdir('apps/bfcp')
subdir('apps/http')
subdir('apps/msrp')
subdir('apps/t140')

subdir('context')
subdir('worker')
