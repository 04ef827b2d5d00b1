// Chromium's SIP calls over ICE-TCP, IPv6 and full ICE.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';

import { expectTone } from '../../demo/audio/listen.js';
import { CORE_TONE } from '../../demo/peers/rtp_party.js';
import { chatOf, expectChat } from './harness/exchange.js';
import { audioLegs } from './harness/streams.js';
import { describeLab, until } from './harness/testbed.js';

const AUDIO_AND_CHAT = { media: ['audio'] };
const CLIENT_TONE = 700;

/** Runs `action` while the client's link drops what `match` says, in both directions. */
async function withBlocked(match, action) {
  const nft = (input) =>
    execFileSync('ip', ['netns', 'exec', 'sluice-switch', 'nft', '-f', '-'], { input });
  nft(`table bridge block { chain forward { type filter hook forward priority 0;
    iifname access-peer ${match} drop; oifname access-peer ${match} drop; }; }`);
  await action().finally(() => nft('delete table bridge block'));
}

/** Audio and chat pass both ways. Resolves to the gateway's view of the two legs. */
async function expectConversation(lab, call) {
  await expectChat(await chatOf(call, 0, 1));
  const voice = await call.client.voice();
  await voice.sendTone(CLIENT_TONE);
  await expectTone(await call.core.voice(), CLIENT_TONE);
  await expectTone(voice, CORE_TONE);
  return audioLegs(lab, ({ access }) => access.ice.state === 'established');
}

async function finish({ client, core }) {
  await client.hangUp();
  assert.equal(await core.ended(), 'BYE');
}

describeLab('ICE-lite with TCP candidates', ['--alg-policy', 'ice_tcp=true'], (lab) => {
  lab.test('Chromium calls with UDP blocked', () =>
    withBlocked('meta l4proto udp', async () => {
      const call = await lab.dial('chromium', AUDIO_AND_CHAT);
      assert.match(call.answer, /^a=candidate:\S+ 1 TCP \d+ 192\.0\.2\.1 .* tcptype passive\r$/m);
      assert.equal((await expectConversation(lab, call)).access.ice.detail, 'lite, over TCP');
      await call.client.hold(true);
      await call.client.hold(false);
      await expectConversation(lab, call);
      await finish(call);
    }),
  );

  lab.test('Chromium calls an IPv4 core with IPv4 blocked', () =>
    withBlocked('meta protocol ip', async () => {
      const browser = await lab.client('chromium');
      const phone = await browser.register(lab.newUser(), '', 'ws://alg6.test:8080');
      const call = await lab.dial(phone, AUDIO_AND_CHAT);
      assert.match(call.answer, /^c=IN IP6 2001:db8:a::1\r$/m);
      const { access, core } = await expectConversation(lab, call);
      assert.equal(access.remote_address.ip, '2001:db8:a::2');
      assert.equal(core.remote_address.ip, '198.51.100.2');
      await finish(call);
    }),
  );
});

// The gateway refuses an element that does not fit a stream, so these calls have them all.
const EVERY_ELEMENT = [
  'latching="again"',
  'filter={address=true, masks=["192.0.0.0/4"], port=true, ports="1024-65535"}',
  'policing={enabled=true, default_kbps=1000, peak_percent=300}',
  'dscp={audio=46, copy=true}',
  'ecn="endpoint"',
  'inactivity={media_s=100, data_s=100}',
  'notify="needed"',
  'heartbeat_s=1',
].flatMap((key) => [`access.${key}`, `core.${key}`]);
const FULL = ['ice="full"', ...EVERY_ELEMENT].flatMap((key) => ['--alg-policy', key]);

describeLab('full ICE and every element', FULL, (lab) => {
  lab.test('Chromium calls, and restarts ICE', async () => {
    const call = await lab.dial('chromium', AUDIO_AND_CHAT);
    assert.doesNotMatch(call.answer, /ice-lite/);
    assert.equal((await expectConversation(lab, call)).access.ice.detail, 'full, controlled');
    const ufrag = (sdp) => /^a=ice-ufrag:.*/m.exec(sdp)[0];
    assert.notEqual(ufrag((await call.client.restartIce()).answer), ufrag(call.answer));
    assert.equal((await expectConversation(lab, call)).access.ice.detail, 'full, controlled');
    await finish(call);
  });

  lab.test('the core calls Chromium, and the gateway controls', async () => {
    const call = await lab.callFromCore(await lab.register('chromium'));
    await expectChat(await chatOf(call));
    const [{ context_id }] = (await lab.ctl('context', 'list')).contexts;
    await until('a nominated pair', async () =>
      /established.*full, controlling/.test(await lab.run('ctl', 'context', 'show', context_id)),
    );
    await finish(call);
  });
});
