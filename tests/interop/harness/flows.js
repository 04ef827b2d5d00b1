// Peers that keep the gateway's forwarding streams busy. They run in the lab.
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';

import { until } from '../../../demo/lab/lab.js';

// Its length is prime, so that no lost segment goes unnoticed.
const PERIOD = 251;
const PATTERN = Buffer.from(Array.from({ length: 400 * PERIOD }, (_, i) => i % PERIOD));
const stoppers = [];

/** It reads nothing until it is told to. */
class Connection {
  #socket;
  #received = 0;
  #intact = true;
  #ending;

  constructor(socket) {
    this.#socket = socket;
    socket.on('end', () => (this.#ending ??= 'FIN'));
    socket.on('error', ({ code }) => (this.#ending ??= code));
  }

  /** Sends for as long as the connection takes it. */
  flood() {
    const write = () => this.#socket.write(PATTERN, (error) => error || setImmediate(write));
    write();
  }

  read() {
    this.#socket.on('data', (bytes) => {
      const start = this.#received % PERIOD;
      this.#intact &&= bytes.equals(PATTERN.subarray(start, start + bytes.length));
      this.#received += bytes.length;
    });
  }

  /** `ending` is "FIN", or the code of an error. */
  async outcome() {
    await until('the end of the connection', () => this.#ending);
    return { ending: this.#ending, received: this.#received, intact: this.#intact };
  }
}

class Datagrams {
  #socket;
  #heard = new Set();

  constructor(socket) {
    this.#socket = socket.on('message', (bytes) => this.#heard.add(String(bytes)));
  }

  send(text, { ip, port }) {
    this.#socket.send(text, port, ip);
  }

  hasHeard(text) {
    return this.#heard.has(text);
  }
}

export async function connect({ ip, port }) {
  const socket = net.connect({ host: ip, port, allowHalfOpen: true });
  stoppers.push(() => socket.destroyed || socket.resetAndDestroy());
  await once(socket, 'connect');
  return new Connection(socket);
}

export async function bind({ ip, port }) {
  const socket = dgram.createSocket(net.isIPv6(ip) ? 'udp6' : 'udp4');
  stoppers.push(() => socket.close());
  await once(socket.bind(port, ip), 'listening');
  return new Datagrams(socket);
}

export function stop() {
  for (const stopper of stoppers.splice(0)) stopper();
}
