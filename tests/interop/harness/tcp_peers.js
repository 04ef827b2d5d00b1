// Peers of the gateway's TCP streams: Linux's sockets, openssl and a raw data channel. They run in
// the lab.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';

import { until } from '../../../demo/lab/lab.js';
import { client } from './bearers.js';

const stoppers = [];

/** Keeps what a readable stream gives. */
class Peer {
  #bytes = Buffer.alloc(0);
  #output;
  #ending;

  attach(input, output) {
    this.#output = output;
    input.on('data', (bytes) => (this.#bytes = Buffer.concat([this.#bytes, bytes])));
    input.on('end', () => (this.#ending ??= 'FIN'));
    for (const stream of [input, output]) stream.on('error', ({ code }) => (this.#ending ??= code));
  }

  async write(bytes) {
    await until('a connection', () => this.#output);
    this.#output.write(bytes);
  }

  async read(size) {
    await until(() => `${size} bytes, not ${this.#bytes.length}`, () => this.#bytes.length >= size);
    const taken = this.#bytes.subarray(0, size);
    this.#bytes = this.#bytes.subarray(size);
    return taken;
  }

  unread() {
    return this.#bytes.length;
  }

  attached() {
    return this.#output !== undefined;
  }

  /** "FIN", or the code of an error. */
  ending() {
    return until('the end of the stream', () => this.#ending);
  }

  end() {
    this.#output.end();
  }

  reset() {
    this.#output.resetAndDestroy();
  }
}

/** It closes its own direction only when told to. */
class Socket extends Peer {
  async listen(ip, port) {
    const server = net.createServer({ allowHalfOpen: true }, (socket) => {
      server.close();
      this.#use(socket);
    });
    stoppers.push(() => server.close());
    await once(server.listen(port, ip), 'listening');
  }

  connect({ ip, port }, localPort) {
    const socket = net.connect({ host: ip, port, localPort, allowHalfOpen: true });
    this.#use(socket);
  }

  #use(socket) {
    stoppers.push(() => socket.destroy());
    this.attach(socket.setNoDelay(), socket);
  }
}

/** s_client, or an s_server that demands a certificate. */
class OpenSsl extends Peer {
  #log = '';

  #start(program, { certificate, key, options = [] }, input = []) {
    const shown = certificate ? ['-cert', certificate, '-key', key] : [];
    const common = ['-quiet', '-state', ...input];
    const child = spawn('openssl', [...program, ...common, ...shown, ...options]);
    stoppers.push(() => child.kill());
    child.stderr.on('data', (text) => (this.#log += text));
    this.attach(child.stdout, child.stdin);
  }

  async listen(ip, port, credentials) {
    this.#start(['s_server', '-accept', `${ip}:${port}`, '-Verify', '1'], credentials);
    const listening = async () => {
      const ss = spawn('ss', ['-Hltn', `sport = ${port}`]);
      return (await ss.stdout.toArray()).length > 0;
    };
    await until(() => `s_server to listen: ${this.#log}`, listening);
  }

  connect({ ip, port }, credentials) {
    const input = ['-no_ign_eof', ...(credentials.commands ? [] : ['-nocommands'])];
    this.#start(['s_client', '-connect', `${ip}:${port}`], credentials, input);
  }

  /** Waits for `text` among what openssl says of its state. */
  async says(text) {
    await until(() => `"${text}" in ${this.#log}`, () => this.#log.includes(text));
  }
}

export const socket = () => new Socket();
export const openssl = () => new OpenSsl();

export function channel() {
  const end = client();
  end.keepMessages();
  stoppers.push(() => end.close());
  return end;
}

export function stop() {
  for (const stopper of stoppers.splice(0)) stopper();
}
