// The kernel's UDP and TCP sockets, of either IP version. It runs in the lab.
import dgram from 'node:dgram';
import { on, once } from 'node:events';
import net from 'node:net';
import { promisify } from 'node:util';

export { run } from './probe.js';

class UdpPeer {
  constructor(socket) {
    this.socket = socket;
    this.messages = on(socket, 'message');
  }

  address() {
    const { address, port } = this.socket.address();
    return { ip: address, port };
  }

  async send(bytes, { ip, port }) {
    await promisify(this.socket.send.bind(this.socket))(bytes, port, ip);
  }

  async next() {
    const [bytes, { address, port }] = (await this.messages.next()).value;
    return { bytes, from: { ip: address, port } };
  }
}

class TcpPeer {
  constructor(server) {
    this.server = server;
    this.accepted = once(server, 'connection').then(([socket]) => socket.on('error', () => {}));
  }

  address() {
    const { address, port } = this.server.address();
    return { ip: address, port };
  }

  async send(bytes) {
    (await this.accepted).write(bytes);
  }

  async read(size) {
    const chunks = [];
    for await (const [chunk] of on(await this.accepted, 'data')) {
      chunks.push(chunk);
      if ((size -= chunk.length) <= 0) break;
    }
    return Buffer.concat(chunks);
  }
}

export async function udp(ip) {
  const socket = dgram.createSocket(net.isIPv6(ip) ? 'udp6' : 'udp4').bind(0, ip);
  await once(socket, 'listening');
  return new UdpPeer(socket);
}

/** Listens for one connection. */
export async function tcp(ip) {
  const server = net.createServer().listen(0, ip);
  await once(server, 'listening');
  return new TcpPeer(server);
}
