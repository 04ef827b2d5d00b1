import { once } from 'node:events';
import net from 'node:net';

import { randomToken } from '../msrp/chunk.js';
import { Deferred } from '../msrp/inbox.js';
import { Party } from '../msrp/party.js';
import { answerSetup, valueAfter, valuesAfter } from '../msrp/sdp.js';
import { MsrpSession } from '../msrp/session.js';

/**
 * @import { Bytes } from '../msrp/chunk.js'
 *
 * @typedef {object} TcpOptions
 * @property {string} [setup] the role to offer, or to take when the offer says actpass
 * @property {string[]} [attributes] further ones for the section
 * @property {boolean} [cema] if false, it connects to the path and not to c= and m=
 * @property {number} [relayPort] of an MSRP relay (RFC 4976) on this host, for a passive end
 * @property {number} [maxChunkSize] by default any file is sent as a single chunk
 */

export const ADDRESS = '198.51.100.2';

/** The core's end of one m=message section, on the kernel's TCP. */
export class TcpParty extends Party {
  isClosed = false;
  #options;
  #setup;
  #server = net.createServer();
  #paths = { local: '', remote: '' };
  /** @type {string[]} */
  #relays = [];
  #port = 0;
  #farSection = '';
  /** @type {Deferred} */
  #agreed = new Deferred();
  /** @type {net.Socket | undefined} */
  #socket;

  /** @param {TcpOptions} options */
  constructor(options) {
    super();
    this.#options = { attributes: [], cema: true, maxChunkSize: Infinity, ...options };
    this.#setup = options.setup ?? 'actpass';
  }

  async listen() {
    await once(this.#server.listen(0, ADDRESS), 'listening');
    const uri = (/** @type {number} */ port) => `msrp://${ADDRESS}:${port}/${randomToken()};tcp`;
    const { port } = /** @type {net.AddressInfo} */ (this.#server.address());
    const { relayPort } = this.#options;
    this.#paths.local = uri(port);
    this.#relays = relayPort ? [uri(relayPort)] : [];
    this.#port = relayPort ?? port;
    // The connection can come before the answer.
    this.#server.once('connection', (socket) => {
      this.#own(socket);
      this.#agreed.promise.then(() => this.#begin(socket));
    });
  }

  lines() {
    if (this.isClosed) return ['m=message 0 TCP/MSRP *'];
    const { attributes, cema } = this.#options;
    const path = [...this.#relays, this.#paths.local].join(' ');
    const own = ['accept-types:*', `path:${path}`, `setup:${this.#setup}`];
    const all = [...own, ...(cema ? ['msrp-cema'] : []), ...attributes];
    return [`m=message ${this.#port} TCP/MSRP *`, ...all.map((attribute) => `a=${attribute}`)];
  }

  /** @param {string} section the peer's, from an offer or an answer */
  agree(section) {
    if (valuesAfter(section, 'm=message 0 ').length > 0) return this.close();
    this.#farSection = section;
    this.#paths.remote = [...this.#relays, valueAfter(section, 'a=path:')].join(' ');
    this.#setup = answerSetup(valueAfter(section, 'a=setup:'), this.#setup);
    this.#agreed.resolve();
  }

  /** Opens the connection, if this is the active end and it has none. */
  connect() {
    if (this.#setup !== 'active' || this.#socket || this.isClosed) return;
    const [host, port] = this.#destination();
    // Like a client's ".invalid", no name resolves in the lab. A later offer may do better.
    if (!net.isIP(host)) return;
    const socket = net.connect(parseInt(port, 10), host, () => this.#begin(socket));
    this.#own(socket);
  }

  /** Gives the section port 0. The connection is left to the gateway, so a test sees it close. */
  close() {
    this.isClosed = true;
    this.#server.close();
    this.session.reject(new Error('the section was declined'));
  }

  /** Sends a TCP reset. */
  crash() {
    this.#socket?.resetAndDestroy();
  }

  stopReading() {
    this.#socket?.pause();
  }

  resumeReading() {
    this.#socket?.resume();
  }

  /** The host and port: by RFC 6714 section 4.3 with CEMA, else by RFC 4975 section 5.4. */
  #destination() {
    const section = this.#farSection;
    if (this.#options.cema && valuesAfter(section, 'a=msrp-cema').length > 0) {
      return [valueAfter(section, 'c=IN IP4 '), valueAfter(section, 'm=message ')];
    }
    return /^msrps?:\/\/([^:/]+):(\d+)/.exec(this.#paths.remote)?.slice(1) ?? [];
  }

  /** @param {net.Socket} socket */
  #own(socket) {
    this.#server.close();
    this.#socket = socket.setNoDelay();
    socket.on('error', this.session.reject);
  }

  /** @param {net.Socket} socket */
  #begin(socket) {
    const session = new MsrpSession(
      {
        write: (chunk) => socket.write(chunk),
        writable: async () => {
          if (socket.writableNeedDrain) await once(socket, 'drain');
        },
        close: () => socket.destroy(),
        maxChunkSize: this.#options.maxChunkSize,
      },
      this.#paths,
    );
    socket.on('data', (bytes) => session.onStreamBytes(/** @type {Bytes} */ (bytes)));
    socket.on('close', () => session.onBearerClosed());
    this.start(session, this.#setup === 'active');
  }
}
