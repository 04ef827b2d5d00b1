// What scripts/bench can run. A name is also that of a scenario of sluice-pktgen.
import { fileURLToPath } from 'node:url';

/**
 * @typedef {object} Scenario
 * @property {string} summary
 * @property {string} unit what the cost is counted in
 * @property {number} calls
 * @property {number} rate units a second, below the peer's overload
 * @property {{same_wire: number, memif: number}} goals the least ratios that we aim for
 * @property {Peer} peer
 *
 * @typedef {object} Peer a relay on kernel sockets that serves Iq, and prints "ready" once it does
 * @property {string} name
 * @property {(socket: string, access: string, core: string) => string[]} command
 */

/** @type {Peer} */
const libdatachannel = {
  name: 'libdatachannel',
  command: (...where) => [
    process.execPath,
    fileURLToPath(new URL('peers/libdatachannel.js', import.meta.url)),
    ...where,
  ],
};

/** @type {Map<string, Scenario>} */
export const SCENARIOS = new Map([
  [
    'msrp-chat',
    {
      summary: '256-byte MSRP chunks, both ways between data channels and TCP',
      unit: 'chunk',
      calls: 1000,
      rate: 10000,
      goals: { same_wire: 2, memif: 5 },
      peer: libdatachannel,
    },
  ],
]);
