// A small SIP user agent. It never sends a request twice: the lab loses no signalling.
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';

import { WebSocket } from 'ws';

import { randomToken } from '../msrp/chunk.js';
import { Dialog } from './dialog.js';
import {
  branchOf,
  calledUser,
  contactUri,
  header,
  methodOf,
  parse,
  routesIn,
  serialize,
  statusOf,
} from './message.js';

/**
 * @import { Inbox } from '../msrp/inbox.js'
 * @import { Header, Message } from './message.js'
 * @typedef {{transport: string, sentBy: string, send: (text: string) => void}} Flow
 */

const DOMAIN = 'ims.example';

export class UserAgent {
  /** @type {Map<string, Dialog>} by Call-ID */
  dialogs = new Map();
  /** @type {Map<string, Inbox<Message>>} by branch and method */
  transactions = new Map();
  /** @type {Map<string, {target: string, routes: string[], flow: Flow}>} who has registered here */
  bindings = new Map();
  /** @type {Set<string>} the branch and method of each request, so that a repeat is ignored */
  #seen = new Set();
  #udp = dgram.createSocket('udp4');
  #onInvite;

  /** @param {(dialog: Dialog, invite: Message) => void} [onInvite] for each new call */
  constructor(onInvite) {
    this.#onInvite = onInvite;
  }

  /**
   * On UDP and TCP.
   * @param {string} host
   * @param {number} port
   */
  async listen(host, port) {
    const sentBy = `${host}:${port}`;
    const udp = this.#udp;
    udp.on('message', (bytes, from) => this.#receive(bytes, this.udpFlow(from.address, from.port)));
    const tcp = net.createServer((socket) => {
      /** @type {Flow} */
      const flow = { transport: 'tcp', sentBy, send: (text) => socket.write(text) };
      /** @type {Buffer} */
      let rest = Buffer.alloc(0);
      socket.on('data', (bytes) => (rest = this.#receive(Buffer.concat([rest, bytes]), flow)));
      socket.on('error', () => socket.destroy());
    });
    udp.bind(port, host);
    tcp.listen(port, host);
    await Promise.all([once(udp, 'listening'), once(tcp, 'listening')]);
  }

  /**
   * From the port that `listen` took.
   * @param {string} host
   * @param {number} port
   * @returns {Flow}
   */
  udpFlow(host, port) {
    const own = this.#udp.address();
    const send = (/** @type {string} */ text) => this.#udp.send(text, port, host);
    return { transport: 'udp', sentBy: `${own.address}:${own.port}`, send };
  }

  /**
   * A dialog that has sent nothing yet.
   * @param {string} from a user
   * @param {string} to likewise
   * @param {{flow: Flow, target?: string, routes?: string[]}} way
   */
  newDialog(from, to, { flow, target = `sip:${to}@${DOMAIN}`, routes = [] }) {
    const local = `<sip:${from}@${DOMAIN}>;tag=${randomToken()}`;
    const remote = `<sip:${to}@${DOMAIN}>`;
    const callId = `${to}-${randomToken()}`;
    const dialog = new Dialog(this, flow, { callId, local, remote, target });
    dialog.routes = routes;
    return dialog;
  }

  /**
   * @param {string} user
   * @param {Flow} flow
   */
  async register(user, flow) {
    const dialog = this.newDialog(user, user, { flow, target: `sip:${DOMAIN}` });
    await dialog.request('REGISTER', [['Supported', 'path'], ['Expires', '600']]);
  }

  /**
   * @param {Message} request
   * @param {Flow} flow on which it came
   * @param {string} status a code and its reason
   * @param {Header[]} others To, and any that are not copied from the request
   */
  respond(request, flow, status, others, body = '') {
    const copied = /^(via|record-route|from|call-id|cseq)$/i;
    const headers = [...request.headers.filter(([name]) => copied.test(name)), ...others];
    flow.send(serialize({ start: `SIP/2.0 ${status}`, headers, body }));
  }

  /**
   * RFC 7118.
   * @param {string} url
   */
  async connectWebSocket(url) {
    const socket = new WebSocket(url, 'sip');
    /** @type {Flow} */
    const flow = { transport: 'ws', sentBy: 'client.invalid', send: (text) => socket.send(text) };
    socket.on('message', (bytes) => this.#receive(/** @type {Buffer} */ (bytes), flow));
    await once(socket, 'open');
    return flow;
  }

  /**
   * @param {Buffer} bytes
   * @param {Flow} flow
   * @returns {Buffer} the start of a message that is not all there
   */
  #receive(bytes, flow) {
    for (let parsed; (parsed = parse(bytes)); bytes = bytes.subarray(parsed.size)) {
      this.onMessage(parsed.message, flow);
    }
    return bytes;
  }

  /**
   * @param {Message} message
   * @param {Flow} flow
   */
  onMessage(message, flow) {
    if (!statusOf(message)) this.#onRequest(message, flow);
    else this.transactions.get(`${branchOf(message)} ${methodOf(message)}`)?.put(message);
  }

  /**
   * @param {Message} request
   * @param {Flow} flow
   */
  #onRequest(request, flow) {
    const method = methodOf(request);
    const callId = header(request, 'Call-ID');
    const dialog = this.dialogs.get(callId);
    const transaction = `${branchOf(request)} ${method}`;
    if (this.#seen.has(transaction)) return;
    this.#seen.add(transaction);
    if (method === 'REGISTER') {
      this.#onRegister(request, flow);
    } else if (method === 'INVITE' && !dialog) {
      const local = `${header(request, 'To')};tag=${randomToken()}`;
      const names = { callId, local, remote: header(request, 'From'), target: contactUri(request) };
      const created = new Dialog(this, flow, names);
      created.routes = routesIn(request, 'Record-Route');
      this.#onInvite?.(created, request);
    } else if (method === 'ACK') {
      dialog?.acknowledged.resolve();
    } else if (method === 'BYE' || method === 'CANCEL') {
      dialog?.respond(request, '200 OK', '', flow);
      dialog?.ended.resolve(method);
    } else if ((method === 'INVITE' || method === 'UPDATE') && request.body) {
      dialog?.answerOffer(request, flow);
    } else if (header(request, 'To').includes(';tag=')) {
      dialog?.respond(request, '501 Not Implemented', '', flow);
    }
  }

  /**
   * A registrar that asks for no password, and keeps one binding for each user for ever.
   * @param {Message} request
   * @param {Flow} flow
   */
  #onRegister(request, flow) {
    const routes = routesIn(request, 'Path');
    this.bindings.set(calledUser(request), { target: contactUri(request), routes, flow });
    const repeated = request.headers.filter(([name]) => /^(contact|path|expires)$/i.test(name));
    const to = `${header(request, 'To')};tag=${randomToken()}`;
    this.respond(request, flow, '200 OK', [['To', to], ...repeated]);
  }
}
