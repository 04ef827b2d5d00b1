// Offer and answer wherever SIP allows them, with SIPp as both parties. After each test the gateway
// must hold no context and no port.
import assert from 'node:assert/strict';

import { describeLab, GATEWAY, until } from './harness/testbed.js';
import { Agent, run } from './sipp/agent.js';
import { Dialog, headerLines, register } from './sipp/ladder.js';
import { coreSdp } from './sipp/sdp.js';

const OFFER = { sdp: 'offer' };
const ANSWER = { sdp: 'answer' };
const PORTS = [5060, 5062];

function scenarios(lab) {
  const paths = new Map();
  async function pathOf(port) {
    if (!paths.has(port)) paths.set(port, await register(port));
    return paths.get(port);
  }

  /** `write` fills the dialog, and may return a check of the labelled values. */
  function test(name, write, callers = ['client', 'core']) {
    for (const first of callers) {
      lab.test(`${name}, in a call from the ${first}`, async () => {
        const [client, core] = [new Agent('access'), new Agent('core')];
        const call =
          first === 'client'
            ? new Dialog(client, core)
            : new Dialog(core, client, { route: await pathOf(client.port) });
        const check = write(call, { client, core, caller: call.caller, callee: call.callee });
        const values = await run([client, core]);
        check?.(values);
      });
    }
  }

  test('the offer in INVITE and the answer in 200', (call, { callee }) => {
    call.connect();
    call.exchange(callee, 'BYE');
  });

  test('CANCEL after early media', (call) => {
    const invite = call.invite(OFFER);
    call.respond(invite, 183, ANSWER);
    call.cancel(invite);
  });

  test('a reliable 183, then offers in PRACK and UPDATE', (call, { caller, callee }) => {
    const invite = call.invite({ ...OFFER, headers: ['Supported: 100rel'] });
    call.progress(invite, { ...ANSWER, label: 'first' }, OFFER, ANSWER);
    call.exchange(callee, 'UPDATE', OFFER, ANSWER);
    call.exchange(caller, 'UPDATE', OFFER, { ...ANSWER, label: 'last' });
    call.respond(invite, 200);
    call.ack(invite);
    call.exchange(caller, 'BYE');
    return ({ first, last }) => assert.equal(last.port, first.port);
  });

  test('a late offer in 200 and the answer in ACK', (call, { caller }) => {
    call.exchange(caller, 'INVITE', { initial: true }, OFFER, ANSWER);
    call.exchange(caller, 'BYE');
  });

  test('a late offer in a reliable 183 and the answer in PRACK', (call, { caller }) => {
    const invite = call.invite({ headers: ['Supported: 100rel'] });
    call.progress(invite, OFFER, ANSWER);
    call.respond(invite, 200);
    call.ack(invite);
    call.exchange(caller, 'BYE');
  });

  test('an ACK without the answer ends the call on both sides', (call, { caller, callee }) => {
    call.exchange(caller, 'INVITE', { initial: true }, OFFER);
    call.expectBye(caller);
    call.expectBye(callee);
  });

  test('a held party that is asked for an offer resumes', (call, { caller, callee }) => {
    const direction = (name) => ({ media: { extra: [name] }, has: [`[= ]${name}`] });
    call.connect();
    call.exchange(
      caller,
      'INVITE',
      { ...OFFER, ...direction('sendonly') },
      { ...ANSWER, ...direction('recvonly') },
    );
    const lacks = ['sendonly|recvonly|inactive'];
    call.exchange(caller, 'INVITE', {}, { ...OFFER, lacks }, { ...ANSWER, lacks });
    call.exchange(callee, 'BYE');
  });

  test('glare, and the retry', (call, { caller, callee }) => {
    call.connect({ label: 'first' });
    const one = call.request(caller, 'INVITE', OFFER);
    call.expectResponse(call.request(callee, 'INVITE', { ...OFFER, stops: true }), 491);
    call.respond(one, 491);
    call.exchange(callee, 'INVITE', OFFER, ANSWER);
    call.exchange(caller, 'INVITE', { ...OFFER, label: 'retry' }, ANSWER);
    call.exchange(caller, 'BYE');
    return ({ first, retry }) => assert.equal(retry.port, first.port);
  });

  test('a refused re-INVITE leaves the session as it was', (call, { client, core }) => {
    call.connect();
    call.exchange(core, 'UPDATE', { ...OFFER, label: 'before' }, ANSWER);
    const restart = call.request(client, 'INVITE', { ...OFFER, media: { ufrag: 'anew' } });
    call.respond(restart, 488);
    call.exchange(core, 'UPDATE', { ...OFFER, label: 'after' }, ANSWER);
    call.exchange(core, 'BYE');
    return ({ before, after }) => {
      assert.deepEqual([after.port, after.ufrag], [before.port, before.ufrag]);
    };
  });

  test('only an ICE restart gets new credentials', (call, { client }) => {
    const restart = { ...OFFER, media: { ufrag: 'anew' } };
    call.connect();
    call.exchange(client, 'INVITE', OFFER, { ...ANSWER, label: 'before' });
    call.exchange(client, 'INVITE', restart, { ...ANSWER, label: 'after' });
    call.exchange(client, 'INVITE', restart, { ...ANSWER, label: 'again' });
    call.exchange(client, 'BYE');
    return ({ before, after, again }) => {
      assert.notEqual(after.ufrag, before.ufrag);
      assert.equal(Number(after.version), Number(before.version) + 1);
      assert.equal(after.port, before.port);
      assert.deepEqual(again, after);
    };
  });

  test('session refresh where only the caller knows timers', (call, { caller }) => {
    const asked = { headers: ['Supported: timer'], has: ['Session-Expires: 1800'] };
    const granted = { has: ['Session-Expires: 1800;refresher=uac', 'Require: timer'] };
    call.connect(asked, { ...granted, label: 'first' });
    call.exchange(caller, 'UPDATE', asked, granted);
    const answer = { ...ANSWER, ...granted, label: 'last' };
    call.exchange(caller, 'INVITE', { ...OFFER, ...asked }, answer);
    call.exchange(caller, 'BYE');
    return ({ first, last }) => assert.equal(last.port, first.port);
  });

  test('parties that vanish lose their media when the session expires', (call) => {
    call.connect({}, { headers: ['Session-Expires: 1;refresher=uas'] });
  }, ['client']);

  test('SDP in multipart bodies', (call, { caller }) => {
    const wrapped = { wrap: true, has: ['multipart/mixed', 'presence/', '--part--'] };
    call.connect(wrapped, wrapped);
    call.exchange(caller, 'BYE');
  });

  test('one fork has early media, another wins, a third is late', (call, { client, core }) => {
    const from = (session) => ({ ...ANSWER, media: { session }, has: [`2855/${session};tcp`] });
    const invite = call.invite(OFFER);
    const [winner, late] = [call.fork('winner'), call.fork('late')];
    call.respond(invite, 183, from('early'));
    winner.respond(invite, 200, from('winner'));
    winner.ack(invite);
    late.respond(invite, 200, { ...from('late'), stops: true });
    late.fromAlg(core, 'ACK');
    late.expectBye(core);
    winner.exchange(core, 'UPDATE', { ...from('winner'), ...OFFER }, ANSWER);
    winner.exchange(client, 'BYE');
  }, ['client']);

  test('two forks make late offers', (call, { caller }) => {
    const invite = call.invite({ headers: ['Supported: 100rel'] });
    const winner = call.fork('winner');
    call.progress(invite, { ...OFFER, label: 'early' }, ANSWER);
    winner.respond(invite, 200, { ...OFFER, label: 'won' });
    winner.ack(invite, ANSWER);
    winner.exchange(caller, 'BYE');
    return ({ early, won }) => assert.notEqual(won.port, early.port);
  }, ['client']);

  test('an active core peer without CEMA gets a new offer', (call, { client, core }) => {
    const legacy = { ...ANSWER, media: { cema: false } };
    call.connect({ has: ['a=msrp-cema'] }, legacy);
    const own = call.fromAlg(core, 'INVITE', {
      ...OFFER,
      arrivesAs: 2,
      has: [`a=path:msrp://${GATEWAY.core}:`],
      lacks: ['msrp-cema'],
    });
    call.respond(own, 200, legacy);
    call.fromAlg(core, 'ACK', { arrivesAs: 2 });
    call.exchange(core, 'INFO');
    call.exchange(client, 'INVITE', { ...OFFER, arrivesAs: 3 }, legacy);
    call.exchange(client, 'BYE', { arrivesAs: 4 });
  }, ['client']);

  test('a leg that dies ends the call on both sides', (call, { client, core }) => {
    // Nothing listens at the core's address, so the gateway's connection is refused.
    call.connect({}, { media: { setup: 'passive' } });
    call.expectBye(client);
    call.expectBye(core, { arrivesAs: 2 });
  }, ['client']);

  lab.test('one INVITE forked to two clients', async () => {
    const core = new Agent('core');
    const calls = [];
    for (const port of PORTS) {
      const options = { route: await pathOf(port), tag: `client${port}` };
      calls.push(new Dialog(core, new Agent('access', port), options));
    }
    const [loser, winner] = calls;
    const lost = loser.invite({ ...OFFER, label: 'lost' });
    loser.respond(lost, 180);
    const won = winner.invite({ ...OFFER, label: 'won' });
    winner.respond(won, 200, ANSWER);
    winner.ack(won);
    loser.cancel(lost);
    winner.exchange(core, 'UPDATE', OFFER, ANSWER);
    winner.exchange(winner.callee, 'BYE');
    const values = await run([core, loser.callee, winner.callee]);
    assert.notEqual(values.won.port, values.lost.port);
  });

  lab.test('a call between two of our clients passes twice', async () => {
    const [alice, bob] = PORTS.map((port) => new Agent('access', port));
    const call = new Dialog(alice, bob);
    // The core is a proxy that sees the INVITE alone, and anchors the media.
    const core = new Agent('core');
    const copied = ['Record-Route', 'From', 'To', 'Call-ID', 'CSeq', 'Contact', 'Content-Type'].map(
      (name) => `[last_${name}:]`,
    );
    core.receive('INVITE', { has: ['m=message'], keep: { vias: headerLines('Via') } });
    core.send(
      [
        `INVITE sip:bob@${bob.ip}:${bob.port} SIP/2.0`,
        `Via: SIP/2.0/UDP ${core.ip};branch=z9hG4bKcore`,
        ...['[$vias]', `Route: ${await pathOf(bob.port)}`, ...copied],
      ],
      coreSdp('offer'),
    );
    core.receive(100);
    core.receive(200, { has: ['m=message'] });
    core.send(['SIP/2.0 200 OK', '[$vias]', ...copied], coreSdp('answer'));

    call.connect({ label: 'bob' }, { label: 'alice' });
    call.exchange(bob, 'UPDATE');
    call.exchange(alice, 'BYE');
    const values = await run([alice, bob, core]);
    assert.notEqual(values.alice.port, values.bob.port);
  });

  lab.test('a restart of the gateway ends the call on both sides', async () => {
    const call = new Dialog(new Agent('access'), new Agent('core'));
    call.connect({}, { label: 'answered' });
    call.expectBye(call.caller);
    call.expectBye(call.callee);
    await run([call.caller, call.callee], async () => {
      await until('the answer', () => call.caller.values().answered);
      await lab.run('restart-gateway');
    });
  });
}

describeLab('SIPp', [], scenarios, { core: false });

describeLab('SIPp with application-aware MSRP', ['--msrp', 'application-aware'], (lab) => {
  lab.test('the first offer has the path of the gateway', async () => {
    const call = new Dialog(new Agent('access'), new Agent('core'));
    call.connect({ has: [`a=path:msrp://${GATEWAY.core}:`] }, { media: { cema: false } });
    call.exchange(call.caller, 'BYE');
    await run([call.caller, call.callee]);
  });
}, { core: false });
