import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { after, before } from 'node:test';
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';

import { Capture } from './harness/capture.js';
import { describeLab, GATEWAY, until } from './harness/testbed.js';

const [T140, RED] = [111, 112];
const PORT = { text: 7000, linphone: 7002, floor: 5070 };
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

const textSection = (port) => [
  `m=text ${port} RTP/AVP ${RED} ${T140}`,
  `a=rtpmap:${T140} t140/1000`,
  `a=fmtp:${T140} cps=50`,
  `a=rtpmap:${RED} red/1000`,
  `a=fmtp:${RED} ${T140}/${T140}/${T140}`,
];

const floorSection = (port, setup) => [
  `m=application ${port} TCP/BFCP *`,
  ...[`a=setup:${setup}`, 'a=connection:new', 'a=floorctrl:s-only', 'a=bfcpver:1'],
  ...['a=confid:4321', 'a=userid:1234', 'a=floorid:1 mstrm:10'],
];
// Conference 4321, transaction 7 and user 1234 (RFC 8855 sections 5.3.1 and 5.3.4).
const FLOOR_REQUEST = hex('20 01 0001 000010e1 0007 04d2  05 04 0001');
const FLOOR_GRANTED = hex(
  '20 04 0004 000010e1 0007 04d2  1f 10 0009 25 08 0009 0b 04 03 00 23 04 0001',
);

/** The packet with `blocks[index]` as its primary, under the numbers of the ALG's offer. */
function redPacket(blocks, index) {
  const texts = [index - 2, index - 1, index].map((i) => Buffer.from(blocks[i] ?? ''));
  const head = Buffer.alloc(21);
  head.writeUInt16BE(0x8000 | (index === 0 ? 0x80 : 0) | 100);
  head.writeUInt16BE((65533 + index) % 65536, 2);
  head.writeUInt32BE(300 * index, 4);
  head.writeUInt32BE(0x1234, 8);
  for (const i of [0, 1]) {
    head[12 + 4 * i] = 0x80 | 98;
    head.writeUIntBE(((600 - 300 * i) << 10) | texts[i].length, 13 + 4 * i, 3);
  }
  head[20] = 98;
  return Buffer.concat([head, ...texts]);
}

async function expectSoon(read, expected) {
  let value;
  const what = () => `${JSON.stringify(expected)}, and got ${JSON.stringify(value)}`;
  await until(what, async () => isDeepStrictEqual((value = await read()), expected));
}

const textOf = (call) => async () => (await call.received()).join('');

function suite(lab) {
  let client;
  let capture;
  const folder = mkdtempSync(`${tmpdir()}/sluice-text-`);
  const frames = (field) => capture.frames.filter((frame) => frame[field]);

  before(async () => {
    client = lab.startPeer('access', 'channelClient').exports;
    capture = await Capture.start('core', {
      filter: `(src host ${GATEWAY.core} and udp port ${PORT.text}) or tcp port ${PORT.floor}`,
      fields: [
        ...['rtp.p_type', 'rtp.marker', 'rtp.timestamp-offset', 'rtp.block-length', 'rtp.payload'],
        ...['bfcp.primitive', 'bfcp.conference_id', 'bfcp.user_id', 'bfcp.floor_id'],
        ...['bfcp.request_status', '_ws.malformed'],
      ],
      options: [
        ...['-d', `udp.port==${PORT.text},rtp`, '-d', `rtp.pt==${RED},rtp_rfc2198`],
        ...['-d', `tcp.port==${PORT.floor},bfcp`],
      ],
    });
  });
  after(async () => {
    rmSync(folder, { recursive: true });
    await capture?.stop();
  });

  async function dial(core, subprotocol, attributes, lines) {
    const call = await client.newCall();
    const [answer, offer] = await Promise.all([
      call.dial(lab.newUser(), subprotocol, attributes),
      core.answer(lines),
    ]);
    return { call, offer, answer };
  }

  async function callFromCore(core, lines, attributes) {
    const user = lab.newUser();
    const phone = await client.register(user);
    const [answer, offer] = await Promise.all([core.call(user, lines), phone.answer(attributes)]);
    return { call: await phone.theCall(), offer, answer };
  }

  lab.test('text survives two lost packets, marks a longer gap, and is decoded', async () => {
    const core = await lab.core.newEnd();
    await core.bindUdp(PORT.text);
    const lines = textSection(PORT.text);
    const { call, offer, answer } = await dial(core, 't140', ['fmtp:t140 cps=20'], lines);
    assert.match(offer, /^m=text \d+ RTP\/AVP 98 100\r$[^]*^a=fmtp:98 cps=20\r$/m);
    assert.match(answer, /^a=dcsa:2 fmtp:t140 cps=50\r$/m);

    await call.send('é!');
    const decoded = (frame) => [
      ...[frame['rtp.p_type'], frame['rtp.marker'], frame['rtp.block-length']],
      frame['rtp.payload'].split(',').slice(1).filter((block) => /^[\da-f]+$/.test(block)).join(),
    ];
    const types = [RED, T140, T140, T140].join();
    await expectSoon(() => frames('rtp.p_type').map(decoded), [
      [types, '1', '0,0', 'c3a921'],
      [types, '0', '0,3', 'c3a921'],
      [types, '0', '3,0', 'c3a921'],
    ]);
    const [older, newer] = frames('rtp.p_type')[2]['rtp.timestamp-offset'].split(',').map(Number);
    assert.ok(newer >= 300 && older >= newer + 300, `offsets ${older} and ${newer}`);
    assert.deepEqual(frames('_ws.malformed'), []);

    const blocks = ['\ufeff', 'Hel', 'lo, ', 'grü', 'ße', ' lost', ' 👋', '!', '?'];
    for (const index of [0, 1, 4, 8]) await core.sendDatagram(redPacket(blocks, index));
    await expectSoon(textOf(call), 'Hello, grüße\ufffd 👋!?');

    assert.match(await call.offer(['recvonly']), /^a=dcsa:2 sendonly\r$/m);
    assert.match(await core.latestOffer(), /^a=recvonly\r$/m);
    await lab.expectRise('drop_t140_mode', () => call.send('against the mode'));
    await call.hangUp();
  });

  lab.test("the core's call with Linphone's text stream reaches a channel", async () => {
    const source = fileURLToPath(new URL('harness/mediastreamer_text.c', import.meta.url));
    const program = `${folder}/terminal`;
    execFileSync('cc', ['-o', program, source, '-lmediastreamer', '-lortp', '-lbctoolbox']);
    const core = await lab.core.newEnd();
    const { call, offer, answer } = await callFromCore(core, textSection(PORT.linphone), []);
    assert.doesNotMatch(offer, /^m=text/m);
    assert.match(answer, /^a=fmtp:112 111\/111\/111\r$/m);
    await core.startProgram(program, PORT.linphone);

    await core.write('Grüße €');
    await expectSoon(textOf(call), 'Grüße €');
    for (const word of ['Hello ', 'wörld ', '€']) await call.send(word);
    await expectSoon(() => core.received('utf8'), 'Hello wörld €');
    await core.stopProgram();
    await call.hangUp();
  });

  async function requestFloor(call, core) {
    await call.send(FLOOR_REQUEST);
    await expectSoon(() => core.received('hex'), FLOOR_REQUEST.toString('hex'));
    await core.write(FLOOR_GRANTED);
    await expectSoon(() => call.received(), [{ hex: FLOOR_GRANTED.toString('hex') }]);
  }

  lab.test('a floor is requested over a channel, and tshark decodes the TCP leg', async () => {
    const core = await lab.core.newEnd();
    await core.listenTcp(PORT.floor);
    const attributes = ['floorctrl:c-only', 'bfcpver:1'];
    const lines = floorSection(PORT.floor, 'passive');
    const { call, offer, answer } = await dial(core, 'bfcp', attributes, lines);
    assert.match(offer, /^m=application \d+ TCP\/BFCP \*\r$[^]*^a=floorctrl:c-only\r$/m);
    assert.match(answer, /^a=dcsa:2 floorid:1 mstrm:10\r$/m);
    // The core's server takes one connection, which has to outlast this.
    assert.match(await call.offer(attributes), /^a=dcsa:2 connection:existing\r$/m);
    await requestFloor(call, core);

    const fields = ['primitive', 'conference_id', 'user_id', 'floor_id', 'request_status'];
    const decoded = (frame) => fields.map((field) => frame[`bfcp.${field}`]);
    await expectSoon(() => frames('bfcp.primitive').map(decoded), [
      ['1', '4321', '1234', '1', ''],
      ['4', '4321', '1234', '1', '3'],
    ]);
    assert.deepEqual(frames('_ws.malformed'), []);
    await call.hangUp();
    await core.closed();
  });

  lab.test("the core's floor control reaches a channel, with the core connecting", async () => {
    const core = await lab.core.newEnd();
    const lines = floorSection(9, 'active');
    const { call, offer, answer } = await callFromCore(core, lines, ['floorctrl:c-only']);
    assert.match(offer, /^a=dcsa:\d+ confid:4321\r$/m);
    assert.match(answer, /^a=setup:passive\r$/m);
    await core.connectTcp();
    await requestFloor(call, core);
    await call.hangUp();
    await core.closed();
  });
}

describeLab('channels', [], suite, { core: 'channelCore' });
