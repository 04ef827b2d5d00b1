// The comparisons with a peer. A name is also that of a scenario of sluice-pktgen.
import { fileURLToPath } from 'node:url';

/**
 * @typedef {object} Scenario
 * @property {string} summary
 * @property {string} unit what the cost is counted in
 * @property {number} calls
 * @property {number} [firstRate] units a second, where the probe for the peer's rate starts
 * @property {number} [ratePerCall] in place of it, where the calls must run in real time
 * @property {{same_wire: number, memif: number} | null} goals the least ratios that we aim for
 * @property {number} [overBare] the most that it should cost, in times bare forwarding
 * @property {Peer} peer
 *
 * @typedef {object} Peer a relay on kernel sockets
 * @property {string} name
 * @property {(control: string, access: string, core: string) => string[]} command
 * @property {boolean} [ng] `control` is IP:PORT for the ng protocol, not the path of an Iq socket
 * @property {RegExp} [ready] what it prints once it serves, if not "ready"
 * @property {boolean} [busyEarly] its CPU is nearly full long before its highest rate
 * @property {string} [note] goes with every figure
 */

/** @type {Peer} */
export const libdatachannel = {
  name: 'libdatachannel',
  command: (...where) => [
    process.execPath,
    fileURLToPath(new URL('peers/libdatachannel.js', import.meta.url)),
    ...where,
  ],
  // It walks over all its calls at each wake-up.
  busyEarly: true,
};

/** @type {Peer} */
export const rtpengine = {
  name: 'rtpengine',
  command: (control, access, core) => [
    'rtpengine',
    '--config-file=none',
    '--foreground',
    '--log-stderr',
    // Nothing for each call, but still the line that says it is up.
    '--log-level=3',
    '--log-level-core=6',
    '--table=-1',
    '--num-threads=1',
    '--endpoint-learning=off',
    '--delete-delay=0',
    '--port-min=20000',
    '--port-max=59999',
    `--listen-ng=${control}`,
    `--interface=access/${access}`,
    `--interface=core/${core}`,
  ],
  ng: true,
  ready: /Startup complete/,
  note: 'rtpengine runs in user space, without its kernel module.',
};

const RELAYED = { unit: 'packet', calls: 1000, firstRate: 30000, peer: rtpengine };

/** @param {string} suite @returns {Scenario} */
const srtp = (suite) => ({
  ...RELAYED,
  summary: `172-byte packets, both ways between SRTP (${suite}) and RTP`,
  goals: { same_wire: 5, memif: 30 },
});

/** @type {Map<string, Scenario>} */
export const SCENARIOS = new Map([
  [
    'msrp-chat',
    {
      summary: '256-byte MSRP chunks, both ways between data channels and TCP',
      unit: 'chunk',
      calls: 1000,
      firstRate: 10000,
      goals: { same_wire: 3, memif: 8 },
      peer: libdatachannel,
    },
  ],
  [
    'msrp-file',
    {
      summary: '16 KB MSRP chunks, both ways between data channels and TCP',
      unit: 'chunk',
      calls: 100,
      firstRate: 1000,
      goals: { same_wire: 3, memif: 10 },
      peer: libdatachannel,
    },
  ],
  [
    'rtp',
    {
      ...RELAYED,
      summary: '172-byte RTP packets, both ways',
      goals: { same_wire: 5, memif: 70 },
      overBare: 2.5,
    },
  ],
  ['srtp', srtp('AES_CM_128_HMAC_SHA1_80')],
  ['srtp-gcm', srtp('AEAD_AES_128_GCM')],
  [
    'transcode',
    {
      summary: 'tones, both ways between Opus and G.711',
      unit: 'packet',
      calls: 40,
      ratePerCall: 100,
      goals: null,
      peer: rtpengine,
    },
  ],
]);
