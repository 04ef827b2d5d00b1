// How calls start and end, and what bad SDP, a wrong fingerprint and broken MSRP do to them.
import assert from 'node:assert/strict';

import { joinLines, valueAfter } from '../../demo/msrp/sdp.js';
import { header, statusOf } from '../../demo/sip/message.js';
import { expectChat, hangUp } from './harness/exchange.js';
import { describeLab, GATEWAY, until } from './harness/testbed.js';

const FINGERPRINT = `a=fingerprint:sha-256 ${Array(32).fill('AB').join(':')}`;
const OFFER = joinLines([
  ...['v=0', 'o=- 1 1 IN IP4 192.0.2.2', 's=-', 't=0 0'],
  ...['m=application 9 UDP/DTLS/SCTP webrtc-datachannel', 'c=IN IP4 0.0.0.0'],
  ...['a=ice-ufrag:abcd', 'a=ice-pwd:abcdefghijklmnopqrstuv', FINGERPRINT, 'a=setup:actpass'],
  ...['a=sctp-port:5000', 'a=dcmap:2 subprotocol="msrp"', 'a=dcsa:2 msrp-cema'],
  ...['a=dcsa:2 setup:active', 'a=dcsa:2 path:msrps://alice.invalid:9/a;dc'],
]);
const BAD_OFFERS = {
  'text that is no SDP': [/[^]*/, 'hello\r\n', 400, /SDP|v=/],
  'a port that is no number': ['application 9', 'application nine', 400, /m=|port/],
  'a short fingerprint': [':AB\r\n', '\r\n', 400, /fingerprint/],
  'a stream id of 65535': ['dcmap:2', 'dcmap:65535', 400, /dcmap/],
  'an SCTP port of 70000': ['sctp-port:5000', 'sctp-port:70000', 400, /sctp-port/],
  'no fingerprint': [`${FINGERPRINT}\r\n`, '', 488, /fingerprint/],
  'no dcmap': [/a=dcmap.*\r\n/, '', 488, /dcmap/],
  'no MSRP path': [/a=dcsa:2 path.*\r\n/, '', 488, /path/],
  'an unreliable MSRP channel': ['"msrp"', '"msrp";max-retr=3', 488, /reliable/],
};

describeLab('calls', [], (lab) => {
  async function ring(offer = OFFER) {
    const user = lab.newUser();
    const caller = await (await lab.client('libdatachannel')).invite(user, offer);
    const callee = await lab.core.nextCall(user);
    assert.equal((await lab.ctl('status')).contexts, 1);
    return { caller, callee };
  }

  lab.test('the core gets m=message with nothing of WebRTC in it', async () => {
    const call = await ring();
    const invite = await call.callee.invite();
    assert.match(invite.body, /^m=message \d+ TCP\/MSRP \*\r$/m);
    assert.equal(valueAfter(invite.body, 'c=IN IP4 '), GATEWAY.core);
    assert.equal(valueAfter(invite.body, 'a=path:'), 'msrps://alice.invalid:9/a;dc');
    assert.doesNotMatch(invite.body, /ice-|fingerprint|dcmap|dcsa|sctp/);
    assert.match(header(invite, 'Record-Route'), /198\.51\.100\.10.*;lr/);

    const path = valueAfter(await call.callee.answer(), 'a=path:');
    const { body } = await call.caller.response();
    assert.equal(valueAfter(body, 'c=IN IP4 '), GATEWAY.access);
    assert.equal(valueAfter(body, 'a=dcsa:2 path:'), path);
    assert.match(body, /^a=ice-lite\r$/m);
    await hangUp(call);
  });

  lab.test('CANCEL releases a ringing call', async () => {
    const { caller, callee } = await ring();
    assert.equal(await caller.cancel(), 200);
    assert.equal(await callee.ended(), 'CANCEL');
    assert.equal(statusOf(await caller.response()), 487);
  });

  lab.test('a refusal by the core releases the call', async () => {
    const { caller, callee } = await ring();
    await callee.respond('486 Busy Here');
    assert.equal(statusOf(await caller.response()), 486);
  });

  lab.test('an answer that is no SDP ends the call on both sides', async () => {
    const { caller, callee } = await ring();
    await callee.respond('200 OK', 'hello\r\n');
    const response = await caller.response();
    assert.ok(statusOf(response) >= 400, response.start);
    assert.match(header(response, 'Warning'), /^3\d\d \S+ ".+"$/);
    assert.equal(await callee.ended(), 'BYE');
  });

  for (const [fault, [from, to, status, warning]] of Object.entries(BAD_OFFERS)) {
    lab.test(`an offer with ${fault} gets ${status} and a Warning`, async () => {
      const calls = await lab.core.callCount();
      const client = await lab.client('libdatachannel');
      const response = await (await client.invite('nobody', OFFER.replace(from, to))).response();
      assert.equal(statusOf(response), status);
      assert.match(header(response, 'Warning'), /^3\d\d \S+ ".+"$/);
      assert.match(header(response, 'Warning'), warning);
      assert.equal(await lab.core.callCount(), calls);
    });
  }

  lab.test('sluicectl shows a call with its Call-ID, layers and volume', async () => {
    const call = await lab.call('libdatachannel');
    await expectChat(call);
    const [{ context_id: id }] = (await lab.ctl('context', 'list')).contexts;
    const { context } = await lab.ctl('context', 'show', id);
    assert.equal(context.call_id, header(await call.callee.invite(), 'Call-ID'));
    const streams = context.terminations.flatMap((termination) => termination.streams);
    const layers = streams.flatMap((stream) => stream.layers.map(({ name }) => name));
    assert.deepEqual(new Set(layers), new Set(['ice', 'dtls', 'sctp', 'channel', 'tcp', 'msrp']));
    // The binding SEND, a SEND with text, and the 200 for the other side's.
    await until('three messages', async () => {
      const { terminations } = (await lab.ops.GetContext({ context_id: id })).context;
      const now = terminations.flatMap((termination) => termination.streams);
      return now.find((s) => s.transport === 'TRANSPORT_DATA_CHANNEL').rx_messages === '3';
    });
    await hangUp(call);
  });

  lab.test('what the core sends before the data channel is up is held', async () => {
    const call = await lab.dial('libdatachannel', { setup: 'passive', holdMedia: true });
    const bob = await call.callee.chat();
    await bob.connected();
    const said = bob.say('early');
    await lab.events.first('TCP_ESTABLISHED');
    assert.deepEqual(lab.events.ofType('TLS_ESTABLISHED'), []);
    await call.caller.startMedia();
    assert.equal((await (await call.caller.chat()).nextMessage()).text, 'early');
    await said;
    await hangUp({ ...call, bob });
  });

  lab.test('what the client sends before TCP is up is held', async () => {
    const call = await lab.dial('libdatachannel', { setup: 'passive' }, { holdMedia: true });
    const [alice, bob] = [await call.caller.chat(), await call.callee.chat()];
    await alice.connected();
    const said = alice.say('early');
    await lab.events.first('SCTP_ESTABLISHED');
    assert.deepEqual(lab.events.ofType('TCP_ESTABLISHED'), []);
    await bob.connect();
    assert.equal((await bob.nextMessage()).text, 'early');
    await said;
    await hangUp({ ...call, bob });
  });

  for (const early of ['core', 'client']) {
    lab.test(`BYE releases at once a call in which only the ${early} has connected`, async () => {
      const options = { setup: 'passive', holdMedia: early === 'core' };
      const call = await lab.dial('libdatachannel', options, { holdMedia: early === 'client' });
      const party = await (early === 'core' ? call.callee : call.caller).chat();
      const said = party.say('never delivered');
      await lab.events.first(early === 'core' ? 'TCP_ESTABLISHED' : 'SCTP_ESTABLISHED');
      await Promise.all([hangUp(call), party.disconnected(), assert.rejects(said, /closed/)]);
    });
  }

  // The client's own setup decides the gateway's role.
  for (const [role, setup] of [['client', 'passive'], ['server', 'active']]) {
    lab.test(`a wrong fingerprint ends DTLS and relays nothing, as DTLS ${role}`, async () => {
      const relayed = await lab.counter('msrp_tx_chunks');
      const edits = [[/a=fingerprint:.*/g, FINGERPRINT], ['a=setup:actpass', `a=setup:${setup}`]];
      const { caller, callee } = await lab.dial('libdatachannel', { edits });
      assert.match((await lab.events.first('TLS_ESTABLISHMENT_FAILURE')).cause, /fingerprint/);
      await assert.rejects((await caller.chat()).connected(), /closed before it opened/);
      await hangUp({ caller, callee });
      assert.deepEqual(lab.events.ofType('TLS_ESTABLISHED'), []);
      assert.equal(await lab.counter('msrp_tx_chunks'), relayed);
    });
  }

  for (const sender of ['alice', 'bob']) {
    const side = sender === 'alice' ? 'the client' : 'the core';
    lab.test(`broken MSRP from ${side} closes that stream only`, async () => {
      const call = await lab.call('libdatachannel', { streamIds: [0, 2] });
      const sibling = { alice: await call.caller.chat(1), bob: await call.callee.chat(1) };
      const other = await lab.call('libdatachannel');
      await expectChat(call);

      await lab.expectRise('drop_msrp_malformed', () => call[sender].sendRaw('GET / HTTP/1.1\r\n'));
      await Promise.all([call.alice.disconnected(), call.bob.disconnected()]);
      assert.match((await lab.events.first('RELEASED_BEARER')).cause, /MSRP/);
      await expectChat(sibling);
      await expectChat(other);
      await Promise.all([call, other].map(hangUp));
    });
  }
});
