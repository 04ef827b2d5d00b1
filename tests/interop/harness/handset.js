// A bare SIP phone with G.711 over plain RTP, for either side of the lab. It runs in the lab.
import dgram from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

import { Inbox } from '../../../demo/msrp/inbox.js';
import { joinLines } from '../../../demo/msrp/sdp.js';
import { UserAgent } from '../../../demo/sip/agent.js';
import { statusOf } from '../../../demo/sip/message.js';

const CORE = '198.51.100.2';
const PAYLOAD_SIZE = 160;

class HandsetCall {
  #socket;
  #far;
  #sequence = 0;
  #received = 0;

  constructor(dialog) {
    this.dialog = dialog;
    dialog.ended.promise.then(() => this.#close());
  }

  /** With `signalled`, the SDP names that address in place of the true one. */
  async describe(host, { signalled = host, lines = [] }) {
    this.#socket = dgram.createSocket(isIPv6(host) ? 'udp6' : 'udp4', () => this.#received++);
    await once(this.#socket.bind(0, host), 'listening');
    const address = `IN ${isIPv6(host) ? 'IP6' : 'IP4'} ${signalled}`;
    const media = `m=audio ${this.#socket.address().port} RTP/AVP 0`;
    const session = ['v=0', `o=- 1 1 ${address}`, 's=-', `c=${address}`, 't=0 0'];
    return joinLines([...session, media, ...lines]);
  }

  take({ body, ...message }) {
    this.last = { body, status: statusOf(message), start: message.start };
    if (!body) return this.#close();
    this.#far = [Number(/^m=audio (\d+)/m.exec(body)[1]), /^c=IN IP. (\S+)/m.exec(body)[1]];
  }

  /** The INVITE that came, or the response to the one that went. */
  message() {
    return this.last;
  }

  async send(packets, pauseMs) {
    for (let sent = 0; sent < packets && this.#socket; sent++) {
      const packet = Buffer.alloc(12 + PAYLOAD_SIZE, 0xff);
      packet.writeUInt16BE(0x8000);
      packet.writeUInt16BE(++this.#sequence, 2);
      packet.writeUInt32BE(this.#sequence * PAYLOAD_SIZE, 4);
      this.#socket.send(packet, ...this.#far);
      await sleep(pauseMs);
    }
  }

  received() {
    return this.#received;
  }

  ended() {
    return this.dialog.ended.promise;
  }

  async hangUp() {
    this.#close();
    await this.dialog.request('BYE');
  }

  #close() {
    this.#socket?.close();
    this.#socket = undefined;
  }
}

const answered = new Inbox();
let answerOptions = {};
let connection;

const agent = new UserAgent(async (dialog, invite) => {
  const call = new HandsetCall(dialog);
  const answer = await call.describe(CORE, answerOptions);
  call.take(invite);
  dialog.respond(invite, '200 OK', answer);
  answered.put(call);
});

/** In the core, where it answers every call. */
export const listen = () => agent.listen(CORE, 5060);
export const answerWith = (options) => void (answerOptions = options);
export const nextCall = () => answered.take();

/** From the access side. Resolves with the final response. */
export async function dial({ target, headers, host = '192.0.2.2', ...options }) {
  const flow = await (connection ??= agent.connectWebSocket('ws://192.0.2.10:8080'));
  const dialog = agent.newDialog('alice', 'bob', { flow, target });
  const call = new HandsetCall(dialog);
  call.take(await dialog.invite(await call.describe(host, options), headers).response);
  return call;
}
