// tshark's reading of the MSRP on the core's TCP legs, however TCP cut it into segments.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';

import { Capture, frameOf, printing } from './capture.js';
import { GATEWAY, until } from './testbed.js';

const SEGMENT_FIELDS = [
  ...['ip.src', 'tcp.srcport', 'tcp.dstport', 'tcp.seq', 'tcp.payload', 'tcp.checksum.status'],
  ...['tcp.flags.syn', 'tcp.flags.ack', 'tcp.flags.fin', '_ws.malformed'],
];
const CHUNK_FIELDS = [
  ...['msrp.method', 'msrp.status.code', 'msrp.to.path', 'msrp.from.path'],
  '_ws.malformed',
];
const CHUNK = /MSRP (\S+) [^]*?\r\n-------\1[$+#]\r\n/gy;

export const isFromGateway = (segment) => segment['ip.src'] === GATEWAY.core;

export const captureCoreLegs = () =>
  Capture.start('core', {
    filter: `tcp and host ${GATEWAY.core}`,
    fields: SEGMENT_FIELDS,
    options: ['-B', '32', '-d', 'tcp.port==1-65535,data', '-o', 'tcp.check_checksum:TRUE'],
  });

/** What one end sent, each byte once. It is undefined until the FIN and all before it are there. */
function streamOf(segments) {
  let text = '';
  for (const segment of [...segments].sort((a, b) => a['tcp.seq'] - b['tcp.seq'])) {
    if (segment['tcp.flags.syn'] === '1') continue;
    const known = text.length - (segment['tcp.seq'] - 1);
    if (known < 0) break;
    text += Buffer.from(segment['tcp.payload'], 'hex').toString('latin1', known);
    if (segment['tcp.flags.fin'] === '1') return text;
  }
  return undefined;
}

function chunksOf(stream) {
  const chunks = stream.match(CHUNK) ?? [];
  assert.equal(stream.slice(chunks.join('').length), '', 'bytes that are no MSRP chunk');
  return chunks;
}

/** tshark takes a ";" early in a body for a part of Content-Type, and then calls it malformed. */
const withPlainBody = (chunk) =>
  chunk.replace(/(?<=\r\n\r\n)[^]*(?=\r\n-------\S+\r\n$)/, (body) => 'x'.repeat(body.length));

/** tshark reads only the first chunk of a segment, so each is given a segment of its own. */
function decode(chunks) {
  const hex = (chunk) => Buffer.from(chunk, 'latin1').toString('hex').replace(/../g, ' $&');
  const run = (program, args, input) => execFileSync(program, args, { input, stdio: 'pipe' });
  const dump = chunks.map((chunk) => `000000${hex(chunk)}\n`).join('');
  const packets = run('text2pcap', ['-q', '-T', '2855,2855', '-', '-'], dump);
  const reading = ['-n', '-r', '-', '-d', 'tcp.port==2855,msrp', ...printing(CHUNK_FIELDS)];
  // tshark takes a pipe, but not the socket that Node gives a child.
  const output = run('sh', ['-c', 'cat | tshark "$@"', 'sh', ...reading], packets);
  const frames = `${output}`.split('\n').slice(0, -1).map((line) => frameOf(CHUNK_FIELDS, line));
  assert.equal(frames.length, chunks.length);
  return frames;
}

/**
 * Waits until both ends have closed the connection at the gateway's `port`, and requires that all
 * of it is well formed. Resolves to its segments, and to the chunks that the gateway sent.
 */
export async function closedConnection(capture, port) {
  const gatewayPort = (segment) => segment[isFromGateway(segment) ? 'tcp.srcport' : 'tcp.dstport'];
  let segments;
  const streams = await until('a FIN from each end', () => {
    segments = capture.frames.filter((segment) => gatewayPort(segment) === `${port}`);
    const both = [true, false].map((side) =>
      streamOf(segments.filter((segment) => isFromGateway(segment) === side)),
    );
    return !both.includes(undefined) && both;
  });
  const [sent, received] = streams.map(chunksOf);
  const chunks = decode([...sent, ...received].map(withPlainBody));
  assert.deepEqual([...segments, ...chunks].filter((frame) => frame['_ws.malformed']), []);
  return { segments, sent: chunks.slice(0, sent.length) };
}
