// A browser behind one Sluice calls a browser behind another.
import assert from 'node:assert/strict';

import { expectTone } from '../../demo/audio/listen.js';
import { PAGE_TONE } from '../../demo/page/voice.js';
import { header } from '../../demo/sip/message.js';
import { expectChat } from './harness/exchange.js';
import { describeLab, GATEWAY, SECOND_GATEWAY } from './harness/testbed.js';

describeLab('two instances', ['--instances', '2'], (lab) => {
  lab.test('audio and a chat cross both gateways, and the callee adds a channel', async () => {
    const bob = await lab.registerAtSecond('chromium');
    const { caller, callee, ends } = await lab.callClient('chromium', bob, { media: ['audio'] });
    await expectChat({ alice: await caller.chat(), bob: await callee.chat() });
    await Promise.all(ends.map(async (end) => expectTone(await end.voice(), PAGE_TONE)));
    const [offer, answer] = await lab.core.descriptions(bob.user);
    assert.ok(offer.includes(`c=IN IP4 ${GATEWAY.core}\r\n`), offer);
    assert.ok(answer.includes(`c=IN IP4 ${SECOND_GATEWAY.core}\r\n`), answer);
    for (const control of lab.controls()) {
      assert.equal((await lab[control]('context', 'list')).contexts.length, 1);
    }
    const index = await callee.addChat();
    await expectChat({ alice: await caller.chat(index), bob: await callee.chat(index) });
    await callee.hangUp();
    await caller.ended();
    const messages = await lab.core.messages(bob.user);
    for (const start of ['REGISTER', 'INVITE', 'SIP/2.0 200']) {
      const contact = header(messages.find((each) => each.start.startsWith(start)), 'Contact');
      assert.match(contact, />.*;\+sip\.app-subtype="webrtc-datachannel"/);
    }
  });

  lab.test('a call that is refused, or is for nobody, leaves both gateways idle', async () => {
    const browser = await lab.client('chromium');
    const { user, phone } = await lab.registerAtSecond('chromium');
    const caller = await browser.call(user, {});
    await (await phone.nextCall()).hangUp();
    await assert.rejects(caller.answered(), /Unavailable/);
    await assert.rejects((await browser.call('nobody', {})).answered(), /Not Found/);
  });
});
