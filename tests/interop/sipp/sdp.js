// The SDP that SIPp sends, and what it must find in the SDP that it gets. SIPp carries no media, so
// the roles are such that the gateway only listens.
import { GATEWAY } from '../harness/testbed.js';

const FINGERPRINT = Array(32).fill('AB').join(':');

/** `offered` takes the channel's id and the mid from the ALG's last SDP. */
export function clientSdp(type, { offered, ufrag = 'sipp', extra = [] } = {}) {
  const id = offered ? '[$channel]' : 2;
  return [
    ...['v=0', 'o=- 1 [msg_index] IN IP4 192.0.2.2', 's=-', 't=0 0'],
    ...['m=application 9 UDP/DTLS/SCTP webrtc-datachannel', 'c=IN IP4 0.0.0.0'],
    ...[`a=ice-ufrag:${ufrag}`, `a=ice-pwd:${ufrag}abcdefghijklmnopqrstuv`],
    ...[`a=fingerprint:sha-256 ${FINGERPRINT}`, 'a=sctp-port:5000'],
    `a=setup:${type === 'offer' ? 'actpass' : 'passive'}`,
    `a=dcmap:${id} subprotocol="msrp"`,
    ...[
      'msrp-cema',
      `setup:${type === 'offer' ? 'actpass' : 'passive'}`,
      'accept-types:text/plain',
      'path:msrps://client.invalid:9/alice;dc',
      ...extra,
    ].map((attribute) => `a=dcsa:${id} ${attribute}`),
  ];
}

export function coreSdp(type, { session = 'bob', cema = true, setup, extra = [] } = {}) {
  return [
    ...['v=0', 'o=- 2 [msg_index] IN IP4 198.51.100.2', 's=-', 'c=IN IP4 198.51.100.2', 't=0 0'],
    ...['m=message 2855 TCP/MSRP *', 'a=accept-types:text/plain'],
    `a=path:msrp://198.51.100.2:2855/${session};tcp`,
    `a=setup:${setup ?? (type === 'offer' ? 'actpass' : 'active')}`,
    ...[...(cema ? ['msrp-cema'] : []), ...extra].map((attribute) => `a=${attribute}`),
  ];
}

/** For each side: patterns that its SDP has and lacks, and values to keep. */
export const TRANSLATED = {
  access: {
    has: [`c=IN IP4 ${GATEWAY.access}[[:cntrl:]]`, 'a=dcsa:[0-9]+ path:'],
    lacks: ['m=message'],
    keep: {
      port: 'm=application ([1-9][0-9]*) UDP/DTLS/SCTP',
      channel: 'a=dcmap:([0-9]+)',
      ufrag: 'a=ice-ufrag:([[:graph:]]+)',
      version: 'o=[[:graph:]]+ [0-9]+ ([0-9]+)',
    },
  },
  core: {
    has: [`c=IN IP4 ${GATEWAY.core}[[:cntrl:]]`, 'a=path:'],
    lacks: ['m=application|a=ice-|a=dcsa'],
    keep: { port: 'm=message ([1-9][0-9]*) TCP/MSRP', version: 'o=[[:graph:]]+ [0-9]+ ([0-9]+)' },
  },
};

export const multipart = (sdp) => [
  ...['--part', 'Content-Type: application/pidf+xml', '', '<presence/>'],
  ...['--part', 'Content-Type: application/sdp', '', ...sdp, '', '--part--'],
];
