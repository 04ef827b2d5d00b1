// Calls from the core, later offers from either side, core peers without CEMA, and dying legs.
import assert from 'node:assert/strict';

import { fileOffer, mediaSections, valueAfter, valuesAfter } from '../../demo/msrp/sdp.js';
import { chatOf, expectChat, expectFile, expectText, hangUp } from './harness/exchange.js';
import { describeLab, GATEWAY, until } from './harness/testbed.js';

const FILE_SIZE = 300_000;
const FILE = [
  ...fileOffer({ name: 'My picture.bin', size: FILE_SIZE, id: 'vBnG916bdberum2fFEABR1FR3ExZMUrd' }),
  'file-disposition:attachment',
  'file-date:creation:"Mon, 15 May 2006 15:01:31 +0300"',
  `file-range:1-${FILE_SIZE}`,
];
const FILE_ACCEPTED = ['recvonly', ...FILE.filter((a) => /^file-(sel|transfer|range)/.test(a))];

const streamIds = (sdp) => valuesAfter(sdp, 'a=dcmap:').map((map) => parseInt(map, 10));
const openSections = (sdp) => valuesAfter(sdp, 'm=message ').map((m) => !m.startsWith('0 '));
const ofChannel = (sdp, index) => valuesAfter(sdp, `a=dcsa:${streamIds(sdp)[index]} `);
const ofSection = (sdp, index) => valuesAfter(mediaSections(sdp)[index], 'a=');
const lastOnCore = async ({ core }) => (await core.exchanges()).at(-1);
const closed = ({ alice, bob }) => Promise.all([alice.disconnected(), bob.disconnected()]);

function expectAll(attributes, expected) {
  assert.deepEqual(expected.filter((attribute) => !attributes.includes(attribute)), []);
}

async function hangUpFromCore({ client, core }, chat) {
  await core.hangUp();
  await Promise.all([client.ended(), chat.bob.disconnected()]);
}

/** Runs the steps while numbered messages go both ways. Each must arrive once, and in order. */
async function whileChatting({ alice, bob }, steps) {
  let isDone = false;
  const counts = [0, 0];
  const talk = async (from, to, side) => {
    for (; !isDone; counts[side] += 1) await expectText(from, to, `number ${counts[side]}`);
  };
  const run = async () => {
    for (const step of steps) {
      await step();
      const before = [...counts];
      await until('the chat to go on', () => counts.every((n, side) => n > before[side] + 1));
    }
  };
  const stop = () => (isDone = true);
  await Promise.all([talk(alice, bob, 0), talk(bob, alice, 1), run().finally(stop)]);
  return counts[0] + counts[1];
}

describeLab('later offers', [], (lab) => {
  const fromCore = async (client, ...options) =>
    lab.callFromCore(await lab.register(client), ...options);

  for (const browser of ['chromium', 'firefox']) {
    lab.test(`${browser} adds a file channel, closes it and restarts ICE mid-chat`, async (t) => {
      const call = await lab.call(browser);
      const { client } = call;
      let file;
      const sendFile = async () => {
        file = await chatOf(call, await client.addChat({ label: 'file', attributes: FILE }));
        await expectFile(file.alice, file.bob, FILE_SIZE);
      };
      const closeFile = async () => {
        assert.deepEqual(streamIds((await client.closeChat(1)).answer), [0]);
        assert.deepEqual(openSections((await lastOnCore(call)).offer), [true, false]);
        await closed(file);
      };
      const restartIce = async () => {
        const pair = await client.selectedPair();
        const restart = await client.restartIce();
        for (const type of ['offer', 'answer']) {
          for (const name of ['a=ice-ufrag:', 'a=ice-pwd:']) {
            assert.notEqual(valueAfter(restart[type], name), valueAfter(call[type], name));
          }
        }
        await until('a new ICE pair', async () => ((await client.selectedPair()) ?? pair) !== pair);
        await until('the gateway to leave the old pair', async () => {
          const [{ context_id: id }] = (await lab.ctl('context', 'list')).contexts;
          return /^ +ice +established /m.test(await lab.run('ctl', 'context', 'show', id));
        });
      };
      const count = await whileChatting(call, [sendFile, closeFile, restartIce]);
      t.diagnostic(`${count} messages`);
      assert.equal(lab.events.ofType('SCTP_ESTABLISHED').length, 1);
      await hangUp(call);
    });
  }

  lab.test('firefox receives a call, and a channel that the core adds', async () => {
    const call = await fromCore('firefox');
    const chat = await chatOf(call);
    await expectChat(chat);
    await call.core.offer({});
    await expectChat(await chatOf(call, 1));
    await hangUpFromCore(call, chat);
  });

  lab.test('of two m=message from the core, the client refuses the first', async () => {
    const chats = [{ attributes: FILE }, {}];
    const call = await fromCore('libdatachannel', { chats }, { refuse: 'sendonly' });
    const { offer, answer } = await call.client.answered();
    assert.equal(new Set(streamIds(offer)).size, 2);
    assert.deepEqual(streamIds(answer), streamIds(offer).slice(1));
    assert.deepEqual(openSections(call.answer), [false, true]);
    const chat = await chatOf(call, 0, 1);
    await expectChat(chat);
    await hangUp({ caller: call.client, callee: call.core, bob: chat.bob });
  });

  // An active client sends on the new channel before its answer reaches the gateway.
  for (const setup of ['active', 'passive']) {
    lab.test(`the core adds a channel as its ${setup} end, and closes it`, async () => {
      const call = await lab.call('libdatachannel');
      let added;
      const add = async () => {
        await call.core.offer({ setup });
        await expectChat((added = await chatOf(call, 1)));
      };
      const close = async () => {
        assert.deepEqual(openSections((await call.core.closeChat(1)).answer), [true, false]);
        assert.deepEqual(streamIds((await call.client.lastExchange()).offer), [0]);
        await closed(added);
      };
      await whileChatting(call, [add, close]);
      assert.equal(lab.events.ofType('SCTP_ESTABLISHED').length, 1);
      await hangUp(call);
    });
  }

  lab.test('the attributes of a file from the client cross both ways', async () => {
    const call = await lab.call('libdatachannel');
    const file = await chatOf(call, await call.client.addChat({ attributes: FILE }));
    expectAll(ofSection((await lastOnCore(call)).offer, 1), FILE);
    expectAll(ofChannel((await call.client.lastExchange()).answer, 1), FILE_ACCEPTED);
    await expectFile(file.alice, file.bob, FILE_SIZE);
    await hangUp(call);
  });

  lab.test('the attributes of a file from the core cross both ways', async () => {
    const call = await fromCore('libdatachannel', { attributes: FILE });
    expectAll(ofChannel((await call.client.answered()).offer, 0), FILE);
    expectAll(ofSection(call.answer, 0), FILE_ACCEPTED);
    const file = await chatOf(call);
    await expectFile(file.bob, file.alice, FILE_SIZE);
    await hangUpFromCore(call, file);
  });

  // Both ends check To-Path and From-Path of each chunk against the SDP that they got.
  for (const [setup, opposite] of [['active', 'passive'], ['passive', 'active']]) {
    const expectGatewayPath = (sdp) => {
      assert.ok(valueAfter(sdp, 'a=path:').startsWith(`msrp://${GATEWAY.core}:`), sdp);
      assert.doesNotMatch(sdp, /msrp-cema/);
    };

    lab.test(`a core peer without CEMA answers as the ${setup} end`, async () => {
      const call = await lab.call('libdatachannel', { setup: opposite }, { cema: false });
      await expectChat(call);
      await expectFile(call.bob, call.alice, FILE_SIZE);
      // RFC 6714 section 4.2: only a peer that connects needs a new offer.
      const exchanges = await call.core.exchanges();
      assert.equal(exchanges.length, setup === 'active' ? 2 : 1);
      if (setup === 'active') expectGatewayPath(exchanges[1].offer);
      await hangUp(call);
    });

    lab.test(`a core peer without CEMA calls as the ${setup} end`, async () => {
      const call = await fromCore('libdatachannel', { setup, cema: false });
      expectGatewayPath(call.answer);
      const chat = await chatOf(call);
      await expectChat(chat);
      await expectFile(chat.bob, chat.alice, FILE_SIZE);
      await hangUpFromCore(call, chat);
    });
  }

  for (const [leg, dying, other] of [['core', 'bob', 'alice'], ['client', 'client', 'bob']]) {
    lab.test(`when the ${leg}'s leg dies, the other closes and both parties get BYE`, async () => {
      const call = await lab.call('libdatachannel');
      await expectChat(call);
      await call[dying].crash();
      await call[other].disconnected();
      assert.deepEqual([await call.client.ended(), await call.core.ended()], ['BYE', 'BYE']);
    });
  }
});
