// The IMS side of a call: SIP over UDP and TCP, and MSRP over the kernel's TCP with CEMA.
import { once } from 'node:events';
import net from 'node:net';

import { randomToken } from '../msrp/chunk.js';
import { Inbox } from '../msrp/inbox.js';
import { Party } from '../msrp/party.js';
import { joinLines, mediaSections, valueAfter } from '../msrp/sdp.js';
import { MsrpSession } from '../msrp/session.js';
import { UserAgent } from '../sip/agent.js';

/**
 * @import { Bytes } from '../msrp/chunk.js'
 * @import { Dialog } from '../sip/agent.js'
 * @import { Message } from '../sip/message.js'
 */

const ADDRESS = '198.51.100.2';

/** The answering end of one m=message section. By default it sends any file as a single chunk. */
class TcpParty extends Party {
  /** @type {net.Socket | undefined} */
  #socket;
  /** Opens the connection, if this is the active end. */
  connect = () => {};

  /**
   * @param {string} offer
   * @param {number} maxChunkSize
   * @returns {Promise<string[]>} the answer's lines
   */
  async answer(offer, maxChunkSize) {
    const active = valueAfter(offer, 'a=setup:') === 'passive';
    const server = net.createServer().listen(0, ADDRESS);
    await once(server, 'listening');
    const { port } = /** @type {net.AddressInfo} */ (server.address());
    const local = `msrp://${ADDRESS}:${port}/${randomToken()};tcp`;
    const paths = { local, remote: valueAfter(offer, 'a=path:') };
    const attach = (/** @type {net.Socket} */ socket) => {
      server.close();
      this.start(this.#sessionOn(socket, paths, maxChunkSize), active);
    };
    if (active) {
      // RFC 6714 section 4.3: to the address of c= and m=, whatever the path says.
      const farPort = parseInt(valueAfter(offer, 'm=message '), 10);
      this.connect = () => {
        const socket = net.connect(farPort, valueAfter(offer, 'c=IN IP4 '), () => attach(socket));
        socket.on('error', this.session.reject);
      };
    } else {
      server.once('connection', attach);
    }
    const setup = `a=setup:${active ? 'active' : 'passive'}`;
    const media = `m=message ${port} TCP/MSRP *`;
    return [media, 'a=accept-types:*', `a=path:${local}`, setup, 'a=msrp-cema'];
  }

  stopReading() {
    this.#socket?.pause();
  }

  resumeReading() {
    this.#socket?.resume();
  }

  /**
   * @param {net.Socket} socket
   * @param {{local: string, remote: string}} paths
   * @param {number} maxChunkSize
   */
  #sessionOn(socket, paths, maxChunkSize) {
    this.#socket = socket.setNoDelay();
    const session = new MsrpSession(
      {
        write: (chunk) => socket.write(chunk),
        writable: async () => {
          if (socket.writableNeedDrain) await once(socket, 'drain');
        },
        close: () => socket.destroy(),
        maxChunkSize,
      },
      paths,
    );
    socket.on('data', (bytes) => session.onStreamBytes(/** @type {Bytes} */ (bytes)));
    socket.on('error', () => socket.destroy());
    socket.on('close', () => session.onBearerClosed());
    return session;
  }
}

/** A call that rings until it is answered, refused or cancelled. */
class IncomingCall {
  #dialog;
  #invite;
  #parties;

  /**
   * @param {Dialog} dialog
   * @param {Message} invite
   */
  constructor(dialog, invite) {
    this.#dialog = dialog;
    this.#invite = invite;
    this.#parties = mediaSections(invite.body).map(() => new TcpParty());
    this.respond('180 Ringing');
    dialog.ended.promise.then((by) => by === 'CANCEL' && this.respond('487 Request Terminated'));
  }

  invite() {
    return this.#invite;
  }

  chat(index = 0) {
    return this.#parties[index];
  }

  /** @param {string} status a code and its reason */
  respond(status, body = '') {
    this.#dialog.respond(this.#invite, status, body);
  }

  /**
   * With `holdMedia`, an active end waits for a call of its `connect`.
   * @returns {Promise<string>} the SDP that it sent
   */
  async answer({ maxChunkSize = Infinity, holdMedia = false } = {}) {
    const lines = ['v=0', `o=- 1 1 IN IP4 ${ADDRESS}`, 's=-', `c=IN IP4 ${ADDRESS}`, 't=0 0'];
    for (const [index, section] of mediaSections(this.#invite.body).entries()) {
      lines.push(...(await this.#parties[index].answer(section, maxChunkSize)));
    }
    this.respond('200 OK', joinLines(lines));
    if (!holdMedia) for (const party of this.#parties) party.connect();
    return joinLines(lines);
  }

  /** @returns {Promise<string>} "BYE" or "CANCEL" */
  ended() {
    return this.#dialog.ended.promise;
  }

  async hangUp() {
    await this.#dialog.acknowledged.promise;
    await this.#dialog.bye();
  }
}

/** @type {Map<string, Inbox<IncomingCall>>} by the user who is called */
const ringing = new Map();

/** @param {string} user */
function callsFor(user) {
  const calls = ringing.get(user) ?? new Inbox();
  ringing.set(user, calls);
  return calls;
}

const agent = new UserAgent((dialog, invite) => {
  callsFor(/sip:([^@]*)/.exec(invite.start)?.[1] ?? '').put(new IncomingCall(dialog, invite));
});

export const listen = () => agent.listen(ADDRESS, 5060);

/** @param {string} user */
export const nextCall = (user) => callsFor(user).take();

export const callCount = () => agent.dialogs.size;
