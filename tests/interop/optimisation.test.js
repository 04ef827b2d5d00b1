// Media plane optimisation between two browsers, each behind a Sluice of its own.
import assert from 'node:assert/strict';

import { expectTone } from '../../demo/audio/listen.js';
import { SECOND_ALG } from '../../demo/lab/lab.js';
import { valuesAfter } from '../../demo/msrp/sdp.js';
import { PAGE_TONE } from '../../demo/page/voice.js';
import { expectChat } from './harness/exchange.js';
import { describeLab, until } from './harness/testbed.js';

const MEDIA = { media: ['audio', 'video'] };
const TRANSPORTS = { pass: 'TRANSPORT_UDP', terminate: 'TRANSPORT_UDP_DTLS' };
const TARGET = 'tel:+15550100';

const fingerprintsIn = (sdp) =>
  new Set(valuesAfter(sdp, 'a=fingerprint:').map((value) => value.toLowerCase()));

/** Unless it is `anchored`, the core passes the SDP on as it is. */
async function call(lab, from, callee, options, { anchored = false } = {}) {
  if (!anchored) await lab.core.leaveDirect(callee.user);
  return lab.callClient(from, callee, options);
}

async function expectMedia(ends, kinds = MEDIA.media) {
  const checks = ends.map(async (end) => {
    await expectTone(await end.voice(), PAGE_TONE);
    if (!kinds.includes('video')) return;
    const tracks = await end.tracks();
    const decoded = async () => (await tracks.statistics('video', 'inbound-rtp'))?.framesDecoded;
    const earlier = (await decoded()) ?? 0;
    await until('new pictures', async () => (await decoded()) > earlier);
  });
  const [alice, bob] = await Promise.all(ends.map((end) => end.chat()));
  await Promise.all([...checks, expectChat({ alice, bob })]);
}

/** The transport of each stream of both gateways. */
async function transports(lab) {
  const found = [];
  for (const control of lab.controls()) {
    const [{ context_id: id }] = (await lab[control]('context', 'list')).contexts;
    const { terminations } = (await lab[control]('context', 'show', id)).context;
    found.push(...terminations.flatMap(({ streams }) => streams.map((one) => one.transport)));
  }
  return found;
}

/** Streams of this kind have no codec, so nothing can be transcoded. */
async function expectTunnelsAlone(lab, mode) {
  await until('the ordinary streams to go', async () => (await transports(lab)).length === 4);
  assert.deepEqual(await transports(lab), Array(4).fill(TRANSPORTS[mode]));
}

async function expectOrdinary(lab, { ends, caller, callee }, kinds) {
  await expectMedia(ends, kinds);
  const isTunnel = (transport) => Object.values(TRANSPORTS).includes(transport);
  await until('the tunnels to go', async () => !(await transports(lab)).some(isTunnel));
  assert.doesNotMatch((await callee.answered()).offer + (await caller.answered()).answer, /a=tra-/);
  await caller.hangUp();
  await callee.ended();
}

for (const [mode, second] of [['pass', 'chromium'], ['terminate', 'firefox']]) {
  const policy = `interception_targets=["${TARGET}"]`;
  const options = ['--instances', '2', '--optimisation', mode, '--alg-policy', policy];
  const suite = (lab) => {
    lab.test('audio, video and a chat cross both gateways, and nothing is transcoded', async () => {
      const bob = await lab.registerAtSecond(second);
      const { ends, caller, callee, offer, answer } = await call(lab, 'chromium', bob, MEDIA);
      await expectMedia(ends);
      await expectTunnelsAlone(lab, mode);
      const far = await callee.answered();
      assert.doesNotMatch(far.offer + answer, /a=tra-/);
      assert.match(answer, /^m=audio \d+ UDP\/TLS\/RTP\/SAVPF 111 /m);
      // With DTLS passed, each sees the other's own fingerprint.
      const compare = mode === 'pass' ? assert.deepEqual : assert.notDeepEqual;
      compare(fingerprintsIn(far.offer), fingerprintsIn(offer));
      compare(fingerprintsIn(answer), fingerprintsIn(far.answer));
      await caller.hangUp();
      await callee.ended();
    });

    lab.test('either side holds, adds video or a channel, and restarts ICE', async () => {
      const bob = await lab.registerAtSecond('chromium');
      const { ends, caller, callee } = await call(lab, second, bob, { media: ['audio'] });
      await expectMedia(ends, ['audio']);
      await callee.hold(true);
      await until('silence', async () => !(await (await callee.voice()).heard()));
      await callee.hold(false);
      await callee.addMedia('video');
      const index = await caller.addChat();
      await expectChat({ alice: await caller.chat(index), bob: await callee.chat(index) });
      const pair = await callee.selectedPair();
      await callee.restartIce();
      const hasMoved = async () => ![pair, undefined].includes(await callee.selectedPair());
      await until('a new pair', hasMoved);
      await expectMedia(ends);
      await expectTunnelsAlone(lab, mode);
      await callee.hangUp();
      await caller.ended();
    });

    lab.test('a middlebox that rewrites c= causes the fallback, and the call works', async () => {
      const bob = await lab.registerAtSecond('chromium');
      await expectOrdinary(lab, await call(lab, 'chromium', bob, MEDIA, { anchored: true }));
      const [offer, answer] = await lab.core.descriptions(bob.user);
      assert.match(offer, /^a=tra-m-line:video /m);
      assert.doesNotMatch(answer, /a=tra-/);
    });

    if (mode !== 'pass') return;
    lab.test('a call to a target of lawful interception is not optimised', async () => {
      const user = TARGET.slice('tel:'.length);
      const browser = await lab.client('chromium');
      const bob = { user, phone: await browser.register(user, undefined, SECOND_ALG) };
      await expectOrdinary(lab, await call(lab, 'chromium', bob, { media: ['audio'] }), ['audio']);
      assert.doesNotMatch((await lab.core.descriptions(user)).join(''), /a=tra-/);
    });
  };
  describeLab(`optimisation with DTLS set to ${mode}`, options, suite, { core: 'anchor' });
}
