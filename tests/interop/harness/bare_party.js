// A handset or a core peer that signals whatever SDP it is given, and has bare UDP, TCP and TLS
// sockets for its media. It runs in the lab.
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';

import { until } from '../../../demo/lab/lab.js';
import { Inbox } from '../../../demo/msrp/inbox.js';
import { UserAgent } from '../../../demo/sip/agent.js';
import { expectOk } from '../../../demo/sip/message.js';

const CORE = '198.51.100.2';
// Whose certificate it is shows by its fingerprint alone.
const BY_FINGERPRINT = { requestCert: true, rejectUnauthorized: false };

const closers = [];

class Pipe {
  #bytes = Buffer.alloc(0);
  #socket;
  #ended = false;

  constructor(port) {
    this.ownPort = port;
  }

  use(socket) {
    this.#socket = socket;
    const take = (bytes) => (this.#bytes = Buffer.concat([this.#bytes, bytes]));
    socket.on('data', take).on('message', take);
    socket.on('error', () => {}).on('close', () => (this.#ended = true));
    closers.push(() => (socket.destroy ? socket.destroy() : socket.close()));
    return this;
  }

  port() {
    return this.ownPort;
  }

  #connected() {
    return until('a connection', () => this.#socket);
  }

  async write(text) {
    (await this.#connected()).write(text, 'latin1');
  }

  sendTo({ host, port }, text) {
    this.#socket.send(text, port, host);
  }

  /** All that has come, once that ends with `last`. */
  async readThrough(last) {
    await until('media', () => this.#bytes.toString('latin1').endsWith(last));
    const text = this.#bytes.toString('latin1');
    this.#bytes = Buffer.alloc(0);
    return text;
  }

  async peerFingerprint() {
    return (await this.#connected()).getPeerCertificate().fingerprint256;
  }

  ended() {
    return until('the end of the connection', () => this.#ended);
  }
}

/** Takes one connection. With `identity`, a key and a certificate, it is the TLS server. */
export async function serve(identity) {
  const server = (identity ? tls : net).createServer({ ...identity, ...BY_FINGERPRINT });
  await once(server.listen(0), 'listening');
  closers.push(() => server.close());
  const pipe = new Pipe(server.address().port);
  server.once(identity ? 'secureConnection' : 'connection', (socket) => pipe.use(socket));
  return pipe;
}

/** With `identity` it is the TLS client, or if that has `isServer`, the TLS server. */
export async function connect(address, identity) {
  const options = { ...address, ...identity, ...BY_FINGERPRINT };
  const isClient = identity && !identity.isServer;
  const socket = isClient ? tls.connect(options) : net.connect(address);
  await once(socket, isClient ? 'secureConnect' : 'connect');
  if (!identity?.isServer) return new Pipe().use(socket);
  const server = tls.createServer(options);
  server.emit('connection', socket);
  const [secured] = await once(server, 'secureConnection');
  return new Pipe().use(secured);
}

export async function bind() {
  const socket = dgram.createSocket('udp4');
  await once(socket.bind(0), 'listening');
  return new Pipe(socket.address().port).use(socket);
}

export function closeAll() {
  for (const close of closers.splice(0)) close();
}

class BareCall {
  #dialog;
  #offers = new Inbox();
  #answers = new Inbox();

  constructor(dialog) {
    this.#dialog = dialog;
    dialog.onOffer = (offer) => (this.#offers.put(offer), this.#answers.take());
  }

  /** Resolves to the answer. */
  async offer(sdp) {
    return expectOk(await this.#dialog.invite(sdp).response);
  }

  nextOffer() {
    return this.#offers.take();
  }

  answer(sdp) {
    this.#answers.put(sdp);
  }

  async acknowledged() {
    await this.#dialog.acknowledged.promise;
  }

  async hangUp() {
    await this.#dialog.request('BYE');
  }
}

const calls = new Inbox();
const agent = new UserAgent((dialog, invite) => {
  calls.put(new BareCall(dialog));
  dialog.answerOffer(invite, dialog.flow);
});
let flow;

export const beCore = () => agent.listen(CORE, 5060);

export async function beHandset(user) {
  flow = await agent.connectWebSocket('ws://192.0.2.10:8080');
  await agent.register(user, flow);
}

/** One that has sent nothing yet. */
export const newCall = (from, to) =>
  new BareCall(agent.newDialog(from, to, agent.bindings.get(to) ?? { flow }));

export const nextCall = () => calls.take();
