// A small SIP user agent. It never sends a request twice: the lab loses no signalling.
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';

import { WebSocket } from 'ws';

import { randomToken } from '../msrp/chunk.js';
import { Deferred, Inbox } from '../msrp/inbox.js';
import { branchOf, header, headerValues, methodOf, parse, serialize, statusOf } from './message.js';

/**
 * @import { Header, Message } from './message.js'
 * @typedef {{transport: string, sentBy: string, send: (text: string) => void}} Flow
 */

/** @param {Inbox<Message>} responses */
export async function finalResponse(responses) {
  for (;;) {
    const response = await responses.take();
    if (statusOf(response) >= 200) return response;
  }
}

/** @param {Message} message */
const recordedRoutes = (message) =>
  headerValues(message, 'Record-Route').flatMap((value) => value.match(/<[^>]+>/g) ?? []);

/** @param {Message} message */
const contactUri = (message) => /sips?:[^>\s]+/.exec(header(message, 'Contact'))?.[0] ?? '';

/** One call, from its INVITE on. */
export class Dialog {
  /** @type {Deferred} */
  acknowledged = new Deferred();
  /** @type {Deferred<string>} to the method with which the far side ended it */
  ended = new Deferred();
  /** @type {string[]} */
  routes = [];
  sequence = 0;

  /**
   * @param {UserAgent} agent
   * @param {Flow} flow
   * @param {{callId: string, local: string, remote: string, target: string}} names
   */
  constructor(agent, flow, names) {
    this.agent = agent;
    this.flow = flow;
    this.names = names;
    agent.dialogs.set(names.callId, this);
  }

  /** @returns {Header} */
  get #contact() {
    return ['Contact', `<sip:peer@${this.flow.sentBy};transport=${this.flow.transport}>`];
  }

  /**
   * @param {string} method
   * @param {{body?: string, branch?: string}} [options] a CANCEL, and the ACK of a failure, take
   *     the INVITE's branch
   */
  send(method, { body = '', branch = `z9hG4bK${randomToken()}` } = {}) {
    if (method !== 'ACK' && method !== 'CANCEL') this.sequence += 1;
    const { transport, sentBy } = this.flow;
    /** @type {Header[]} */
    const headers = [
      ['Via', `SIP/2.0/${transport.toUpperCase()} ${sentBy};branch=${branch}`],
      ...this.routes.map((route) => /** @type {Header} */ (['Route', route])),
      ['Max-Forwards', '70'],
      ['From', this.names.local],
      ['To', this.names.remote],
      ['Call-ID', this.names.callId],
      ['CSeq', `${this.sequence} ${method}`],
      ...(method === 'INVITE' ? [this.#contact] : []),
    ];
    /** @type {Inbox<Message>} */
    const responses = new Inbox();
    this.agent.transactions.set(`${branch} ${method}`, responses);
    this.flow.send(serialize({ start: `${method} ${this.names.target} SIP/2.0`, headers, body }));
    return { branch, responses };
  }

  /**
   * @param {Message} response the final one to our INVITE
   */
  acknowledge(response) {
    this.names.remote = header(response, 'To');
    if (statusOf(response) >= 300) {
      this.send('ACK', { branch: branchOf(response) });
      return;
    }
    this.names.target = contactUri(response);
    this.routes = recordedRoutes(response).reverse();
    this.send('ACK');
  }

  /**
   * @param {Message} request
   * @param {string} status a code and its reason
   */
  respond(request, status, body = '', flow = this.flow) {
    const copied = /^(via|record-route|from|call-id|cseq)$/i;
    const headers = request.headers.filter(([name]) => copied.test(name));
    headers.push(['To', this.names.local]);
    if (methodOf(request) === 'INVITE') headers.push(this.#contact);
    flow.send(serialize({ start: `SIP/2.0 ${status}`, headers, body }));
  }

  async bye() {
    const response = await finalResponse(this.send('BYE').responses);
    if (statusOf(response) !== 200) throw new Error(`BYE got ${response.start}`);
  }
}

export class UserAgent {
  /** @type {Map<string, Dialog>} by Call-ID */
  dialogs = new Map();
  /** @type {Map<string, Inbox<Message>>} by branch and method */
  transactions = new Map();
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
    const udp = dgram.createSocket('udp4', (bytes, from) => {
      const send = (/** @type {string} */ text) => udp.send(text, from.port, from.address);
      this.#receive(bytes, { transport: 'udp', sentBy, send });
    });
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
      const { message } = parsed;
      if (!statusOf(message)) this.#onRequest(message, flow);
      else this.transactions.get(`${branchOf(message)} ${methodOf(message)}`)?.put(message);
    }
    return bytes;
  }

  /**
   * @param {Message} request
   * @param {Flow} flow
   */
  #onRequest(request, flow) {
    const method = methodOf(request);
    const callId = header(request, 'Call-ID');
    const dialog = this.dialogs.get(callId);
    if (method === 'INVITE' && !dialog) {
      const local = `${header(request, 'To')};tag=${randomToken()}`;
      const names = { callId, local, remote: header(request, 'From'), target: contactUri(request) };
      const created = new Dialog(this, flow, names);
      created.routes = recordedRoutes(request);
      this.#onInvite?.(created, request);
    } else if (method === 'ACK') {
      dialog?.acknowledged.resolve();
    } else if (method === 'BYE' || method === 'CANCEL') {
      dialog?.respond(request, '200 OK', '', flow);
      dialog?.ended.resolve(method);
    } else if (header(request, 'To').includes(';tag=')) {
      dialog?.respond(request, '501 Not Implemented', '', flow);
    }
  }
}
