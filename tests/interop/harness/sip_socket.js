// Bare SIP over Node's own UDP, TCP and TLS, and over the ws package. It runs in the lab.
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';

import { WebSocket } from 'ws';

import { until } from '../../../demo/lab/lab.js';
import { parse, serialize } from '../../../demo/sip/message.js';

const opened = [];

/** Gathers the messages of one or more sockets, and sends on the one that spoke last. */
class Endpoint {
  #messages = [];
  #bytes = Buffer.alloc(0);
  #closers = [];
  #write;
  #ended;

  constructor() {
    opened.push(this);
  }

  useDatagrams(socket, peer) {
    const writerTo = (to) => (bytes) => socket.send(bytes, to.port, to.address);
    this.#write = writerTo(peer);
    // The ALG repeats what is not answered within 500 ms.
    const seen = new Set();
    socket.on('message', (bytes, from) => {
      const text = bytes.toString('latin1');
      if (!seen.has(text)) this.#take(bytes, writerTo(from));
      seen.add(text);
    });
    this.onClose(() => socket.close());
  }

  useStream(socket) {
    const write = (this.#write = (bytes) => socket.write(bytes));
    socket.on('data', (bytes) => this.#take(bytes, write));
    socket.on('error', (error) => (this.#ended ??= error.code));
    socket.on('close', () => (this.#ended ??= 'closed'));
    this.onClose(() => socket.destroy());
  }

  useWebSocket(socket) {
    const write = (this.#write = (bytes) => socket.send(bytes));
    socket.on('message', (bytes) => this.#take(bytes, write));
    socket.on('close', (code) => (this.#ended = code));
    this.onClose(() => (socket.close(1000), until('the close', () => this.#ended)));
  }

  onClose(closer) {
    this.#closers.push(closer);
  }

  /** A message, or bytes as they are. */
  send(message) {
    this.#write(message.start ? serialize(message) : message);
  }

  next() {
    return until('a SIP message', () => this.#messages.shift());
  }

  /** What came that is no SIP message. */
  async otherBytes() {
    await until('bytes', () => this.#bytes.length);
    return this.#bytes;
  }

  unread() {
    return this.#messages;
  }

  /** Resolves to "closed", an error's code or a WebSocket's close code. */
  ended() {
    return until('the end of the connection', () => this.#ended);
  }

  async close() {
    await Promise.all(this.#closers.splice(0).map((closer) => closer()));
  }

  #take(bytes, write) {
    this.#write = write;
    this.#bytes = Buffer.concat([this.#bytes, bytes]);
    for (let first; (first = parse(this.#bytes)); this.#bytes = this.#bytes.subarray(first.size)) {
      this.#messages.push(first.message);
    }
  }
}

const datagramSocket = (host) => dgram.createSocket(net.isIPv6(host) ? 'udp6' : 'udp4');

/** `options` are those of Node's tls. */
export async function connect(transport, host, port, options = {}) {
  const endpoint = new Endpoint();
  if (transport === 'udp') {
    endpoint.useDatagrams(datagramSocket(host), { address: host, port });
  } else if (transport.startsWith('ws')) {
    const url = `${transport}://${net.isIPv6(host) ? `[${host}]` : host}:${port}`;
    const socket = new WebSocket(url, 'sip', options);
    await once(socket, 'open');
    endpoint.useWebSocket(socket);
  } else {
    const socket = (transport === 'tls' ? tls : net).connect({ host, port, ...options });
    endpoint.useStream(socket);
    await once(socket, transport === 'tls' ? 'secureConnect' : 'connect');
  }
  return endpoint;
}

export async function listen(transport, host, port, options = {}) {
  const endpoint = new Endpoint();
  if (transport === 'udp') {
    const socket = datagramSocket(host).bind(port, host);
    endpoint.useDatagrams(socket);
    await once(socket, 'listening');
  } else {
    const server = (transport === 'tls' ? tls : net).createServer(options, (socket) =>
      endpoint.useStream(socket),
    );
    endpoint.onClose(() => server.close());
    await once(server.listen(port, host), 'listening');
  }
  return endpoint;
}

export async function closeAll() {
  await Promise.all(opened.splice(0).map((endpoint) => endpoint.close()));
}
