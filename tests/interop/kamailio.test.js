// JsSIP in Chromium against Kamailio, which is the registrar, the proxy and an MSRP relay.
import assert from 'node:assert/strict';

import { chatOf, expectChat, expectFile, expectText, hangUp } from './harness/exchange.js';
import { PASSWORD, RELAY_PORT } from './harness/kamailio.js';
import { describeLab, until } from './harness/testbed.js';

// Kamailio relays no frame of over 8 KB.
const CHUNKS = { maxChunkSize: 8000 };
const BEHIND_RELAY = { ...CHUNKS, relayPort: RELAY_PORT };

function suite(lab) {
  /** All MSRP goes through Kamailio, which also logs the fields of what the gateway sent. */
  async function expectParsedMsrp({ alice, bob }) {
    const { kamailio } = lab;
    kamailio.log.length = 0;
    await expectText(alice, bob, 'Hello Kamailio');
    await expectChat({ alice, bob });
    const { chunks } = await expectFile(alice, bob, 100_000);
    await expectFile(bob, alice, 100_000);

    const sends = (type) => kamailio.events('request').filter((fields) => fields[2] === type);
    await until('the log', () => sends('application/octet-stream').length === chunks);
    assert.deepEqual(sends('text/plain')[0], ['SEND', '1-14/14', 'text/plain']);
    await until('a response in the log', () => kamailio.events('response').length > 0);
    assert.deepEqual(new Set(kamailio.events('response').flat()), new Set(['200']));
    assert.deepEqual(kamailio.complaints(), []);
  }

  lab.test('chromium registers with a password and a Path, and makes a call', async () => {
    const { user, phone } = await lab.register('chromium', PASSWORD);
    const [, path] = await until('the binding', () =>
      lab.kamailio.events('registered').find(([name]) => name === user),
    );
    assert.match(path, /^<sip:[^>]*198\.51\.100\.10[^>]*;lr/);

    const { caller, callee, ...chat } = await lab.call(phone, CHUNKS, BEHIND_RELAY);
    await expectParsedMsrp(chat);
    await hangUp({ caller, callee });
  });

  lab.test('chromium receives a call at its registered contact', async () => {
    const registered = await lab.register('chromium', PASSWORD);
    const call = await lab.callFromCore(registered, BEHIND_RELAY, CHUNKS);
    await expectParsedMsrp(await chatOf(call));
    await call.core.hangUp();
    assert.equal(await call.client.ended(), 'Terminated');
  });

  lab.test('a wrong password registers nobody', async () => {
    const user = lab.newUser();
    const browser = await lab.client('chromium');
    await assert.rejects(browser.register(user, 'wrong'), /Authentication Error/);
    await assert.rejects((await lab.core.call(user)).answered(), /404/);
  });
}

describeLab('Kamailio', [], suite, { kamailio: true });
