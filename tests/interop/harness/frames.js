// Packets from the Ethernet type on, as raw_link.py takes them, and what they carry.
import { createCipheriv, createHmac, randomBytes } from 'node:crypto';
import { isIPv4 } from 'node:net';

export const [ICMP, TCP, UDP] = [1, 6, 17];
export const [SYN, RST, ACK] = [2, 4, 16];
const [FRAGMENT, ICMPV6] = [44, 58];

const hex = (text) => Buffer.from(text.replace(/[ :]/g, ''), 'hex');
const join = (...parts) => Buffer.concat(parts);
const u16 = (value) => Buffer.from([value >> 8, value]);
const u32 = (value) => Buffer.from([value >> 24, value >> 16, value >> 8, value]);
const sized = (bytes) => join(u16(bytes.length), bytes);

function addressBytes(ip) {
  if (isIPv4(ip)) return Buffer.from(ip.split('.'));
  const [head, tail] = ip.split('::').map((half) => half.split(':'));
  const groups = [...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail];
  return hex(groups.map((group) => group.padStart(4, '0')).join(''));
}

/** Writes the checksum of `pseudoHeader` and `bytes` into the latter, at `offset`. */
function summed(bytes, offset, pseudoHeader = hex('')) {
  const all = join(pseudoHeader, bytes);
  let sum = 0;
  for (let i = 0; i < all.length; ++i) sum += i % 2 ? all[i] : all[i] << 8;
  bytes.writeUInt16BE(0xffff - (sum % 0xffff), offset);
  return bytes;
}

function ip(from, to, protocol, payload, fragmentFields = u32(0)) {
  const addresses = join(addressBytes(from), addressBytes(to));
  if (!isIPv4(from)) {
    const hops = Buffer.from([protocol, 255]);
    return join(hex('86dd 60000000'), u16(payload.length), hops, addresses, payload);
  }
  const start = join(hex('4500'), u16(20 + payload.length), fragmentFields);
  const header = join(start, Buffer.from([64, protocol, 0, 0]), addresses);
  return join(hex('0800'), summed(header, 10), payload);
}

function transport(from, to, protocol, bytes, checksumOffset) {
  const pseudoHeader = join(addressBytes(from), addressBytes(to), u16(protocol), u16(bytes.length));
  return ip(from, to, protocol, summed(bytes, checksumOffset, pseudoHeader));
}

/** `from` and `to` have an `ip` and a `port`. */
export function udp(from, to, payload) {
  const header = join(u16(from.port), u16(to.port), u16(8 + payload.length), u16(0));
  return transport(from.ip, to.ip, UDP, join(header, payload), 6);
}

export function tcp(from, to, { flags, seq = 0, ack = 0, payload = '' }) {
  const numbers = join(u16(from.port), u16(to.port), u32(seq), u32(ack));
  const bytes = join(numbers, u16(0x5000 | flags), hex('ffff 0000 0000'), Buffer.from(payload));
  return transport(from.ip, to.ip, TCP, bytes, 16);
}

export const ping = (from, to, number) =>
  ip(from, to, ICMP, summed(join(hex('0800 0000'), u32(number)), 2));

/** Eight bytes of a UDP datagram that has more. */
export function fragment(from, to, id, offset) {
  const piece = Buffer.alloc(8);
  if (isIPv4(from)) return ip(from, to, UDP, piece, join(u16(id), u16(0x2000 | (offset / 8))));
  return ip(from, to, FRAGMENT, join(u16(UDP << 8), u16(offset | 1), u32(id), piece));
}

export function arp(kind, mac, from, to) {
  const head = join(hex('0806 0001 0800 0604'), u16(kind === 'request' ? 1 : 2));
  return join(head, hex(mac), addressBytes(from), Buffer.alloc(6), addressBytes(to));
}

export function solicitation(mac, from, to) {
  const message = join(hex('8700 0000 00000000'), addressBytes(to), hex(`0101 ${mac}`));
  return transport(from, to, ICMPV6, message, 2);
}

/** A whole frame. Of ARP it gives `asksFor`, and of IPv4 and IPv6 without options the rest. */
export function parse(frame) {
  const packet = frame.subarray(14);
  const dotted = (offset) => packet.subarray(offset, offset + 4).join('.');
  const type = frame.readUInt16BE(12);
  if (type === 0x0806) return { asksFor: packet[7] === 1 && dotted(24) };
  if (type !== 0x0800) return { protocol: packet[6] };
  const [protocol, body] = [packet[9], packet.subarray(20, packet.readUInt16BE(2))];
  if (protocol !== UDP && protocol !== TCP) return { protocol, body };
  const from = { ip: dotted(12), port: body.readUInt16BE(0) };
  const to = { ip: dotted(16), port: body.readUInt16BE(2) };
  if (protocol === UDP) return { protocol, from, to, payload: body.subarray(8) };
  const [seq, ack, flags] = [body.readUInt32BE(4), body.readUInt32BE(8), body[13]];
  return { protocol, from, to, seq, ack, flags, payload: body.subarray(4 * (body[12] >> 4)) };
}

/** RFC 4571. */
export const framed = sized;

/** An ICE check of the highest priority (RFC 8445 section 7.1). */
export function check(username, password, nominates) {
  const padding = (value) => Buffer.alloc(-value.length & 3);
  const attribute = (type, value) => join(u16(type), sized(value), padding(value));
  const attributes = join(
    attribute(0x0006, Buffer.from(username)),
    attribute(0x0024, u32(0x7fffffff)),
    attribute(0x802a, Buffer.alloc(8, 0xff)),
    nominates ? attribute(0x0025, hex('')) : hex(''),
  );
  const header = join(u16(1), u16(attributes.length + 24), hex('2112a442'), randomBytes(12));
  const signature = createHmac('sha1', password).update(header).update(attributes).digest();
  return join(header, attributes, attribute(0x0008, signature));
}

/** A DTLS 1.2 ClientHello for ECDHE-ECDSA on P-256 with AES-128-GCM. */
export function clientHello() {
  const extensions = hex('000a 0004 0002 0017  000b 0002 0100  000d 0004 0002 0403');
  const body = join(hex('fefd'), randomBytes(32), hex('00 00 0002 c02b 0100'), sized(extensions));
  const message = join(hex('0100'), u16(body.length), hex('0000 000000 00'), sized(body));
  return join(hex('16 fefd 0000 000000000000'), sized(message));
}

export const FATAL_ALERT = hex('15 fefd 0000 000000000001 0002 0228');

/** G.711 in RTP. */
export const voice = (sequence, ssrc = 7) =>
  join(hex('8000'), u16(sequence), u32(160 * sequence), u32(ssrc), Buffer.alloc(160, sequence));

/** AES_CM_128_HMAC_SHA1_80, before the sequence number first wraps (RFC 3711). */
export function protect(keyAndSalt, packet) {
  const crypt = (key, salt, mask, bytes) => {
    const counter = join(salt, u16(0)).map((byte, i) => byte ^ (mask[i] ?? 0));
    return createCipheriv('aes-128-ctr', key, counter).update(bytes);
  };
  const [key, salt] = [keyAndSalt.subarray(0, 16), keyAndSalt.subarray(16)];
  const derive = (label, size) => crypt(key, salt, { 7: label }, Buffer.alloc(size));
  const index = join(u32(0), packet.subarray(8, 12), u32(0), packet.subarray(2, 4));
  const cipherText = crypt(derive(0, 16), derive(2, 14), index, packet.subarray(12));
  const sealed = join(packet.subarray(0, 12), cipherText);
  const tag = createHmac('sha1', derive(1, 20)).update(sealed).update(u32(0)).digest();
  return join(sealed, tag.subarray(0, 10));
}
