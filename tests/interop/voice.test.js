// Browsers and baresip call each other through Kamailio, and each measures the other's tone.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';

import { expectTone } from '../../demo/audio/listen.js';
import { describeTone, measureTone, WINDOW_SECONDS } from '../../demo/audio/tone.js';
import { PAGE_TONE } from '../../demo/page/voice.js';
import { Capture } from './harness/capture.js';
import { PASSWORD } from './harness/kamailio.js';
import { audioLegs } from './harness/streams.js';
import { describeLab, GATEWAY, until } from './harness/testbed.js';

const PEERS = { kamailio: true, core: false };
const PHONE_TONE = 1000;
const OPUS = 'opus/48000/2';
const ONLY_OPUS = { audioCodecs: ['opus/48000', 'telephone-event/48000'] };
const DIGITS = '159#';
const DIGIT_MS = 200;

async function browserCalls(lab, browser, phoneOptions, options) {
  const phone = await lab.baresip({ tone: PHONE_TONE, ...phoneOptions });
  const offer = { media: ['audio'], streamIds: [], ...options };
  const client = await (await lab.client(browser)).call('bob', offer);
  await client.answered();
  return { phone, client, voice: await client.voice() };
}

async function phoneCalls(lab, browser, phoneOptions, options = {}) {
  const phone = await lab.baresip({ tone: PHONE_TONE, ...phoneOptions });
  const registered = await lab.register(browser, PASSWORD);
  await phone.command('dial', `sip:${registered.user}@ims.example`);
  const client = await registered.phone.nextCall();
  await client.answer(options);
  await client.answered();
  return { phone, client, voice: await client.voice() };
}

async function expectTones(t, { phone, voice }, frequency = PAGE_TONE) {
  await voice.sendTone(frequency);
  const heard = await Promise.all([expectTone(phone, frequency), expectTone(voice, PHONE_TONE)]);
  t.diagnostic(`baresip heard ${heard[0]}; the browser heard ${heard[1]}`);
}

async function expectState(lab, state, accessCodec, coreCodec) {
  const legs = await audioLegs(lab);
  const shown = ({ rtp }) => [rtp.state, rtp.detail.split('/')[0].toLowerCase()];
  assert.deepEqual(shown(legs.access), [state, accessCodec.toLowerCase()]);
  assert.deepEqual(shown(legs.core), [state, coreCodec.toLowerCase()]);
  return legs;
}

async function expectDigits({ phone, client }) {
  const expected = (await phone.digits()) + DIGITS;
  await (await client.tracks()).sendDigits(DIGITS, DIGIT_MS);
  await until('the digits', async () => (await phone.digits()).length >= expected.length);
  assert.equal(await phone.digits(), expected);
}

/** Each leg loses packets for a while, and the gateway must show it. */
async function expectQuality(t, lab) {
  const onBoth = (holds) => audioLegs(lab, (legs) => Object.values(legs).every(holds));
  await onBoth(({ quality }) => 'round_trip_ms' in quality);
  await lab.run('loss', '20');
  const legs = await onBoth(({ quality }) => quality.packets_lost > 0).finally(() =>
    lab.run('loss', '0'),
  );
  for (const { realm, quality } of Object.values(legs)) {
    const shown = `${realm}: ${JSON.stringify(quality)}`;
    t.diagnostic(shown);
    assert.ok(quality.loss_percent > 0 && quality.loss_percent < 40, shown);
    assert.ok(quality.jitter_ms > 0 && quality.jitter_ms < 1000, shown);
    assert.ok(quality.round_trip_ms >= 0 && quality.round_trip_ms < 2000, shown);
  }
}

async function hangUp({ phone, client }) {
  await client.hangUp();
  await phone.event('CALL_CLOSED');
}

/** Runs `action` with tshark's view of the RTP that the gateway sends into the core. */
async function withCoreRtp(fields, action) {
  const capture = await Capture.start('core', {
    filter: `udp and src host ${GATEWAY.core}`,
    fields,
    options: ['-d', 'udp.port==20000-59999,rtp', '-Y', 'rtp'],
  });
  return action(capture.frames).finally(() => capture.stop());
}

/** Octet-aligned payloads of one frame each, by way of a file (RFC 4867 sections 4.4 and 5). */
function decodeAmrWb(payloads) {
  const input = Buffer.concat([Buffer.from('#!AMR-WB\n'), ...payloads.map((p) => p.subarray(1))]);
  // "amrwb" is ffmpeg's own decoder, where "libopencore_amrwb" would be the gateway's.
  const command = '-v error -xerror -f amr -c:a amrwb -i - -f f32le -'.split(' ');
  return new Float32Array(new Uint8Array(execFileSync('ffmpeg', command, { input })).buffer);
}

function plainSuite(lab) {
  for (const browser of ['chromium', 'firefox']) {
    // A browser that answers with Opus alone gets Opus, but sends the offer's G.711.
    for (const [name, place, law] of [
      [`${browser} calls baresip`, browserCalls, 'PCMU'],
      [`baresip calls ${browser}`, phoneCalls, 'PCMA'],
    ]) {
      lab.test(`${name}: Opus passes through`, async (t) => {
        const call = await place(lab, browser, { codec: OPUS });
        await expectTones(t, call);
        await expectState(lab, 'relaying', 'opus', 'opus');
        await hangUp(call);
      });

      lab.test(`${name}: Opus is transcoded to ${law}`, async (t) => {
        const call = await place(lab, browser, { codec: `${law}/8000` }, ONLY_OPUS);
        await expectTones(t, call);
        await expectState(lab, 'transcoding', 'opus', law);
        await call.phone.command('hangup');
        await call.client.ended();
      });
    }

    lab.test(`${browser}: G.711 and DTMF pass through, and either end holds`, async (t) => {
      const call = await browserCalls(lab, browser, { codec: 'PCMA/8000' });
      const expectModes = (...modes) =>
        audioLegs(lab, ({ access, core }) =>
          [access, core].every(({ rtp }, index) => rtp.detail.endsWith(modes[index])),
        );
      // baresip records nothing after a hold, so the digits stand for what it receives.
      const expectResumed = async () => {
        await expectModes('sendrecv', 'sendrecv');
        await Promise.all([expectTone(call.voice, PHONE_TONE), expectDigits(call)]);
      };
      await expectTones(t, call);
      await expectState(lab, 'relaying', 'PCMA', 'PCMA');
      await expectDigits(call);

      await call.client.hold(true);
      await expectModes('recvonly', 'sendonly');
      await until('silence', async () => !(await call.voice.heard()));
      await call.client.hold(false);
      await expectResumed();

      await call.phone.command('hold');
      await expectModes('sendonly', 'recvonly');
      await call.phone.command('resume');
      await expectResumed();
      await hangUp(call);
    });
  }

  lab.test('a relayed call shows loss, jitter and round trip', async (t) => {
    const call = await browserCalls(lab, 'chromium', { codec: OPUS });
    await expectQuality(t, lab);
    await hangUp(call);
  });

  lab.test('a transcoded call shows them too, and takes DTMF from 48 to 8 kHz', async (t) => {
    const fields = ['rtp.p_type', 'rtp.timestamp', 'rtp.payload'];
    await withCoreRtp(fields, async (frames) => {
      const call = await browserCalls(lab, 'chromium', { codec: 'PCMU/8000' }, ONLY_OPUS);
      assert.doesNotMatch((await call.client.answered()).offer, /telephone-event\/8000/);
      await expectTones(t, call);
      await expectDigits(call);

      // RFC 4733 section 2.3: the event, the end bit, and the duration in clock ticks.
      const ends = await until('the end of each digit', () => {
        const events = frames
          .filter((frame) => frame['rtp.p_type'] !== '0')
          .map((frame) => [frame['rtp.timestamp'], Buffer.from(frame['rtp.payload'], 'hex')]);
        const ended = new Map(events.filter(([, event]) => event[1] & 0x80));
        return ended.size === DIGITS.length && [...ended.values()];
      });
      assert.deepEqual(ends.map(([code]) => code), [1, 5, 9, 11]);
      for (const durationMs of ends.map((event) => event.readUInt16BE(2) / 8)) {
        assert.ok(Math.abs(durationMs - DIGIT_MS) <= 40, `a digit of ${durationMs} ms`);
      }
      await lab.expectRise('concealed_frames', () => expectQuality(t, lab));
      await expectTones(t, call, 520);
      await hangUp(call);
    });
  });

  lab.test('Opus is transcoded to AMR-WB, which ffmpeg decodes', async (t) => {
    await withCoreRtp(['rtp.payload'], async (frames) => {
      const call = await browserCalls(lab, 'chromium', { codec: 'AMR-WB/16000' });
      await expectTones(t, call);
      await expectState(lab, 'transcoding', 'opus', 'AMR-WB');
      await until('three seconds of speech', () => frames.length >= 150);
      await hangUp(call);

      const sound = decodeAmrWb(frames.map((frame) => Buffer.from(frame['rtp.payload'], 'hex')));
      assert.equal(sound.length, frames.length * 320);
      const size = WINDOW_SECONDS * 16000;
      const tones = Array.from({ length: sound.length / size }, (_, index) =>
        measureTone(sound.subarray(0, (index + 1) * size), 16000),
      );
      // ffmpeg plays a steady tone up to 10 dB low, also straight from the encoder's library.
      // baresip has checked the level.
      const good = tones.filter(
        (tone) => tone?.frequency === PAGE_TONE && tone.purity > 0.8 && tone.gain > -12,
      );
      assert.ok(good.length > tones.length / 2, tones.map(describeTone).join('\n'));
      t.diagnostic(`${good.length} of ${tones.length} measurements: ${describeTone(good.at(-1))}`);
    });
  });
}

function sdesSuite(lab) {
  for (const [name, place, codec, options] of [
    ['chromium calls baresip, relayed', browserCalls, OPUS, {}],
    ['baresip calls chromium, transcoded', phoneCalls, 'PCMU/8000', ONLY_OPUS],
  ]) {
    lab.test(name, async (t) => {
      const call = await place(lab, 'chromium', { codec, sdes: true }, options);
      await expectTones(t, call);
      assert.equal((await audioLegs(lab)).core.transport, 'TRANSPORT_SRTP');
      assert.equal(await lab.counter('drop_srtp_authentication'), 0);
      await hangUp(call);
    });
  }
}

describeLab('voice', [], plainSuite, PEERS);
describeLab('voice with SDES in the core', ['--core-media', 'sdes'], sdesSuite, PEERS);
