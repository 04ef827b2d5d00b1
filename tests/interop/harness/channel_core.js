// The core's end of real-time text and of floor control, byte by byte. It runs in the lab.
import { spawn } from 'node:child_process';
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';

import { Deferred, Inbox } from '../../../demo/msrp/inbox.js';
import { joinLines, Origin } from '../../../demo/msrp/sdp.js';
import { ADDRESS } from '../../../demo/peers/tcp_party.js';
import { UserAgent } from '../../../demo/sip/agent.js';
import { expectOk } from '../../../demo/sip/message.js';

const GATEWAY = '198.51.100.1';
const invites = new Inbox();
const agent = new UserAgent((...invitation) => invites.put(invitation));

export const listen = () => agent.listen(ADDRESS, 5060);

class CoreEnd {
  #origin = new Origin();
  #received = [];
  #closed = new Deferred();
  #connected = new Deferred();
  #peerPort;
  #udp;

  /** Answers the next call and its later offers with these lines. Resolves to the offer. */
  async answer(lines) {
    const [dialog, request] = await invites.take();
    dialog.onOffer = async (offer) => {
      this.latest = offer;
      return this.#describe(lines.map((line) => line.replace(':new', ':existing')));
    };
    dialog.respond(request, '200 OK', this.#describe(lines));
    return this.#note(request.body);
  }

  /** Resolves to the answer. */
  async call(user, lines) {
    const dialog = agent.newDialog('bob', user, agent.bindings.get(user));
    return this.#note(expectOk(await dialog.invite(this.#describe(lines)).response));
  }

  latestOffer() {
    return this.latest;
  }

  async bindUdp(port) {
    this.#udp = dgram.createSocket('udp4').bind(port, ADDRESS);
    await once(this.#udp, 'listening');
  }

  sendDatagram(bytes) {
    this.#udp.send(bytes, this.#peerPort, GATEWAY);
  }

  async listenTcp(port) {
    const server = net.createServer((socket) => {
      server.close();
      this.#use(socket);
    });
    await once(server.listen(port, ADDRESS), 'listening');
  }

  connectTcp() {
    this.#use(net.connect(this.#peerPort, GATEWAY));
  }

  async write(bytes) {
    (await this.#connected.promise).write(bytes);
  }

  /** Runs mediastreamer_text.c, whose standard streams take the place of the connection. */
  startProgram(path, ownPort) {
    const child = spawn(path, [ADDRESS, ownPort, GATEWAY, this.#peerPort], {
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    child.stdout.on('data', (bytes) => this.#received.push(bytes));
    child.on('exit', () => this.#closed.resolve());
    this.#connected.resolve(child.stdin);
  }

  async stopProgram() {
    (await this.#connected.promise).end();
    await this.closed();
  }

  received(encoding) {
    return Buffer.concat(this.#received).toString(encoding);
  }

  closed() {
    return this.#closed.promise;
  }

  #use(socket) {
    socket.setNoDelay();
    socket.on('data', (bytes) => this.#received.push(bytes));
    socket.on('end', () => this.#closed.resolve());
    this.#connected.resolve(socket);
  }

  #note(sdp) {
    this.#peerPort = Number(/^m=\w+ (\d+)/m.exec(sdp)[1]);
    return sdp;
  }

  #describe(lines) {
    const session = ['v=0', `o=- 1 1 IN IP4 ${ADDRESS}`, 's=-', `c=IN IP4 ${ADDRESS}`, 't=0 0'];
    return this.#origin.stamp(joinLines([...session, ...lines]));
  }
}

export const newEnd = () => new CoreEnd();
