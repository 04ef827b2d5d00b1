// One browser calls another. Their media crosses two contexts, and the core as plain RTP.
import assert from 'node:assert/strict';

import { expectTone } from '../../demo/audio/listen.js';
import { valuesAfter } from '../../demo/msrp/sdp.js';
import { expectChat } from './harness/exchange.js';
import { rtpStreams } from './harness/streams.js';
import { describeLab, GATEWAY, until } from './harness/testbed.js';

const MEDIA = ['audio', 'video'];
const TONES = [520, 780];
const [RED, GREEN, BLUE] = [[200, 40, 40], [40, 200, 40], [40, 40, 200]];

/** `ends` are the caller and the callee. A `direct` call's media does not pass the core peer. */
async function join(lab, from, to, { direct = false, ...options }, answerOptions = {}) {
  const { user, phone } = await lab.register(to);
  if (direct) await lab.core.leaveDirect(user);
  const caller = await (await lab.client(from)).call(user, options);
  const answered = caller.answered();
  const callee = await Promise.race([phone.nextCall(), answered]);
  await callee.answer(answerOptions);
  return { user, ends: [caller, callee], ...(await answered) };
}

async function expectVoice(ends) {
  const voices = await Promise.all(ends.map((end) => end.voice()));
  await Promise.all(voices.map((voice, index) => voice.sendTone(TONES[index])));
  await Promise.all(voices.map((voice, index) => expectTone(voice, TONES[1 - index])));
}

async function expectColour(from, to, colour) {
  await (await from.picture()).sendColour(colour);
  const picture = await to.picture();
  let seen;
  // The browsers assume different colour spaces.
  await until(
    () => `the colour ${colour}; there is ${seen}`,
    async () => (seen = await picture.seen()).every((value, i) => Math.abs(value - colour[i]) < 60),
  );
}

const expectVideo = ([a, b]) => Promise.all([expectColour(a, b, RED), expectColour(b, a, GREEN)]);

async function expectKeyFrame(from, to) {
  const tracks = await from.tracks();
  const requests = async () => {
    const { pliCount, firCount } = await tracks.statistics('video', 'outbound-rtp');
    return pliCount + firCount;
  };
  const earlier = await requests();
  await Promise.all([
    (await to.picture()).requestKeyFrame(),
    until('the request to reach the sender', async () => (await requests()) > earlier),
  ]);
  await expectColour(from, to, BLUE);
}

async function expectChatBetween(ends) {
  const [alice, bob] = await Promise.all(ends.map((end) => end.chat()));
  await expectChat({ alice, bob });
}

/** How many ports the RTP streams of both contexts have in each realm. All must be relaying. */
async function rtpPorts(lab) {
  const streams = await rtpStreams(lab);
  assert.deepEqual(new Set(streams.map(({ rtp }) => rtp.state)), new Set(['relaying']));
  const count = (realm, transport) => {
    const own = streams.filter((stream) => stream.realm === realm);
    for (const stream of own) assert.equal(stream.transport, transport);
    return new Set(own.map((stream) => stream.local_address.port)).size;
  };
  return {
    access: count('access', 'TRANSPORT_UDP_DTLS_SRTP'),
    core: count('core', 'TRANSPORT_RTP'),
  };
}

async function hangUp([caller, callee]) {
  await caller.hangUp();
  await callee.ended();
}

function suite(lab) {
  for (const [from, to] of [['chromium', 'firefox'], ['firefox', 'chromium']]) {
    lab.test(`${from} calls ${to} with audio, video and a chat in max-bundle`, async () => {
      const policy = { bundle: 'max-bundle' };
      const { user, ends } = await join(lab, from, to, { media: MEDIA, ...policy }, policy);
      await Promise.all([expectVoice(ends), expectVideo(ends), expectChatBetween(ends)]);
      assert.deepEqual(await rtpPorts(lab), { access: 2, core: 4 });
      for (const sdp of await lab.core.descriptions(user)) {
        const lines = valuesAfter(sdp, 'm=').join('\n');
        assert.match(lines, /^audio \d+ RTP\/AVP.*\nvideo \d+ RTP\/AVP.*\nmessage \d+ TCP\/MSRP/);
      }
      await expectKeyFrame(ends[0], ends[1]);
      await expectKeyFrame(ends[1], ends[0]);
      await hangUp(ends);
    });

    lab.test(`${from} adds audio to a chat with ${to}, which holds and adds video`, async () => {
      const { ends } = await join(lab, from, to, {});
      await expectChatBetween(ends);
      assert.deepEqual(await rtpStreams(lab), []);
      await ends[0].addMedia('audio');
      await expectVoice(ends);
      await ends[1].hold(true);
      await until('silence', async () => !(await (await ends[1].voice()).heard()));
      await ends[1].hold(false);
      await expectVoice([ends[1], ends[0]]);
      await ends[1].addMedia('video');
      await Promise.all([expectVideo(ends), expectChatBetween(ends)]);
      assert.deepEqual(await rtpPorts(lab), { access: 2, core: 4 });
      await hangUp(ends);
    });
  }

  lab.test('a core that only proxies has the gateway send the media to itself', async () => {
    const { ends } = await join(lab, 'chromium', 'chromium', { media: MEDIA, direct: true });
    await Promise.all([expectVoice(ends), expectVideo(ends), expectChatBetween(ends)]);
    const inCore = (await rtpStreams(lab)).filter(({ realm }) => realm === 'core');
    assert.deepEqual(inCore.map((stream) => stream.remote_address.ip), Array(4).fill(GATEWAY.core));
    await hangUp(ends);
  });

  lab.test('a caller without BUNDLE gets a port for each section', async () => {
    const options = { media: MEDIA, bundle: 'none' };
    const { ends, answer } = await join(lab, 'chromium', 'chromium', options);
    assert.doesNotMatch(answer, /BUNDLE/);
    await Promise.all([expectVoice(ends), expectVideo(ends), expectChatBetween(ends)]);
    assert.deepEqual(await rtpPorts(lab), { access: 3, core: 4 });
    await hangUp(ends);
  });
}

function unbundledSuite(lab) {
  for (const [from, to] of [['chromium', 'firefox'], ['firefox', 'chromium']]) {
    lab.test(`${to} without BUNDLE is called, and keeps a port for each section`, async () => {
      const { ends } = await join(lab, from, to, { media: MEDIA }, { bundle: 'none' });
      await Promise.all([expectVoice(ends), expectVideo(ends), expectChatBetween(ends)]);
      assert.deepEqual(await rtpPorts(lab), { access: 3, core: 4 });
      await hangUp(ends);
    });
  }
}

describeLab('video', [], suite, { core: 'anchor' });
describeLab('video offered unbundled', ['--no-offer-bundle'], unbundledSuite, { core: 'anchor' });
