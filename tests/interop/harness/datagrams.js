// UDP sockets of Linux, and programs that talk over its standard streams. It runs in the lab.
import { spawn } from 'node:child_process';
import dgram from 'node:dgram';
import { once } from 'node:events';
import { promisify } from 'node:util';

import { until } from '../../../demo/lab/lab.js';

const programs = [];

/** Datagrams are in hex. */
class Socket {
  #socket;
  #heard = [];

  constructor(socket) {
    this.#socket = socket;
    socket.on('message', (bytes) => this.#heard.push(bytes.toString('hex')));
  }

  async send(hex, { ip, port }) {
    const bytes = Buffer.from(hex.replaceAll(' ', ''), 'hex');
    await promisify(this.#socket.send.bind(this.#socket))(bytes, port, ip);
  }

  /** All that came since the last call, once that is `count` or more. */
  async take(count = 1) {
    await until(`${count} datagrams`, () => this.#heard.length >= count);
    return this.#heard.splice(0);
  }

  /** Likewise, all that came before `hex`. */
  async takeBefore(hex) {
    await until(`the datagram ${hex}`, () => this.#heard.includes(hex));
    return this.#heard.splice(0, this.#heard.indexOf(hex) + 1).slice(0, -1);
  }
}

class Program {
  #child;
  #output = '';

  constructor(child) {
    this.#child = child;
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (text) => (this.#output += text));
    }
  }

  write(text) {
    this.#child.stdin.write(text);
  }

  async prints(text) {
    await until(() => `"${text}" in: ${this.#output}`, () => this.#output.includes(text));
  }
}

export async function bind(port) {
  const socket = dgram.createSocket('udp4');
  await once(socket.bind(port), 'listening');
  return new Socket(socket);
}

export function start(program, ...args) {
  programs.push(spawn(program, args));
  return new Program(programs.at(-1));
}

export function stop() {
  for (const child of programs.splice(0)) child.kill();
}
