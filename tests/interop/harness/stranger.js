// A third party on one side of the lab. It sees that side's frames, and sends to the lab's gateway
// from any address of that network. No kernel has its addresses, so it speaks ARP and TCP itself.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

import { ACK, arp, ICMP, parse, ping, SYN, tcp, TCP, udp, UDP } from './frames.js';
import { GATEWAY, until } from './testbed.js';

const RAW_LINK = fileURLToPath(new URL('raw_link.py', import.meta.url));
export const STRANGER_MAC = '020000000066';

const isStunError = ({ protocol, payload }) =>
  payload.toString('hex', protocol === TCP ? 2 : 0).startsWith('0111');

export class Stranger {
  /** The frames between others, and those for the stranger. See `parse`. */
  overheard = [];
  received = [];
  #gateway;
  #link;
  #ended;
  #pings = 0;
  #answeredPing = 0;
  #lastPort = 6000;

  constructor(side, gatewayMac) {
    this.#gateway = GATEWAY[side];
    this.ip = this.#gateway.replace(/1$/, '66');
    const command = ['netns', 'exec', `sluice-${side}`, 'python3', RAW_LINK, side];
    this.#link = spawn('ip', [...command, gatewayMac, STRANGER_MAC]);
    this.#link.stdin.on('error', () => {});
    this.complaint = '';
    this.#link.stderr.on('data', (text) => (this.complaint += text));
    this.#ended = once(this.#link, 'close');
    createInterface(this.#link.stdout).on('line', (line) => this.#onFrame(line));
  }

  static async join(lab, side) {
    const { ports } = await lab.ops.GetStatus({});
    const stranger = new Stranger(side, ports.find(({ name }) => name === side).mac);
    await stranger.catchUp();
    return stranger;
  }

  async leave() {
    this.#link.stdin.end();
    await this.#ended;
  }

  forget() {
    this.overheard = [];
    this.received = [];
  }

  /** Its own, with a new port. */
  address() {
    return { ip: this.ip, port: ++this.#lastPort };
  }

  send(...packets) {
    this.#link.stdin.write(packets.map((packet) => `${packet.toString('hex')}\n`).join(''));
  }

  sendDatagrams(to, payloads, from = this.address()) {
    this.send(...payloads.map((payload) => udp(from, to, payload)));
  }

  /** Resolves, once the gateway has accepted, to a function that writes to the connection. */
  async connect(to) {
    const from = this.address();
    this.send(tcp(from, to, { flags: SYN }));
    const accepts = (one) => one.flags === (SYN | ACK) && one.to.port === from.port;
    const answer = await until('a SYN-ACK', () => this.received.find(accepts));
    let seq = answer.ack;
    return (payload) => {
      this.send(tcp(from, to, { flags: ACK, seq, ack: answer.seq + 1, payload }));
      seq += payload.length;
    };
  }

  /** Resolves when it has read every frame that was on the link before. */
  async catchUp() {
    const first = this.#pings + 1;
    await until(
      () => `an echo reply ${this.complaint}`,
      () => this.#answeredPing >= first || this.send(ping(this.ip, this.#gateway, ++this.#pings)),
    );
  }

  /** The datagrams that others have sent to that port of the gateway. */
  async captured({ port }) {
    await this.catchUp();
    const wanted = ({ protocol, to }) => protocol === UDP && to?.ip === this.#gateway;
    return this.overheard.filter((frame) => wanted(frame) && frame.to.port === port);
  }

  /** All that it has got over UDP and TCP, but for refusals of STUN. */
  async loot() {
    await this.catchUp();
    return this.received.filter((frame) => frame.payload?.length > 0 && !isStunError(frame));
  }

  async expectNoLoot() {
    assert.deepEqual(await this.loot(), []);
  }

  #onFrame(line) {
    const frame = parse(Buffer.from(line, 'hex'));
    if (frame.asksFor === this.ip) this.send(arp('reply', STRANGER_MAC, this.ip, this.#gateway));
    if (!line.startsWith(STRANGER_MAC)) return this.overheard.push(frame);
    if (frame.protocol === ICMP) return (this.#answeredPing = frame.body.readUInt32BE(4));
    this.received.push(frame);
    // It completes the handshakes of its own address, and of no other.
    if (frame.flags === (SYN | ACK) && frame.to.ip === this.ip) {
      this.send(tcp(frame.to, frame.from, { flags: ACK, seq: frame.ack, ack: frame.seq + 1 }));
    }
  }
}
