// Several gateways and ALGs, which drain, die and restart while chats are under way.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { before } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { header } from '../../demo/sip/message.js';
import { expectChat, expectText, hangUp } from './harness/exchange.js';
import { describeLab, GATEWAY, stateFile, until } from './harness/testbed.js';

const PEER = new URL('harness/reconnecting.js', import.meta.url);
const ALG = { access: '192.0.2.10', core: '198.51.100.10' };
const SECOND_ALG = '192.0.2.11';
const SHORT_WAITS = [
  ...['--alg-gateway', 'dead_after_ms=2000', '--alg-gateway', 'health_interval_ms=200'],
  ...['--alg-policy', 'media_grace_ms=2000'],
];

const timesLogged = (text) => stateFile('sluice-alg.log').split(text).length - 1;
const on = (gateway, calls) => calls.filter((call) => call.gateway === gateway);
const times = (count, make) => Promise.all(Array.from({ length: count }, make));

/** Runs `action`, and waits until the first ALG has logged `text` once more. */
async function expectLogged(text, action) {
  const earlier = timesLogged(text);
  await action();
  await until(`"${text}" in the ALG's log`, () => timesLogged(text) > earlier);
}

/** Runs `action` while numbered messages cross every call both ways. None may be lost. */
async function underLoad(calls, action) {
  let busy = true;
  const pump = async ({ alice, bob }) => {
    for (let number = 0, last = false; !last; number++) {
      last = !busy;
      await Promise.all([expectText(alice, bob, `${number}`), expectText(bob, alice, `${number}`)]);
      await sleep(20);
    }
  };
  const [result] = await Promise.all([action().finally(() => (busy = false)), ...calls.map(pump)]);
  return result;
}

async function expectByes(calls) {
  for (const { caller, callee } of calls) {
    assert.deepEqual([await caller.ended(), await callee.ended()], ['BYE', 'BYE']);
  }
}

async function hangUpInCore({ caller, callee }) {
  await callee.hangUp();
  assert.equal(await caller.ended(), 'BYE');
}

function describePool(name, options, body) {
  const withPeers = (lab) => {
    before(async () => {
      lab.core = lab.start('core', PEER).exports;
      await lab.core.listen();
    });
    const connect = async (transport = 'ws', host = ALG.access) => {
      const client = lab.start('access', PEER).exports;
      await client.connect(transport, host);
      return client;
    };
    const place = async (client) => {
      const call = await lab.call(client);
      const gateway = call.answer.includes(`c=IN IP4 ${GATEWAY.access}\r\n`) ? 1 : 2;
      return { ...call, gateway, id: header(await call.callee.invite(), 'Call-ID') };
    };
    /** Until each gateway has two. */
    const fill = async (client) => {
      const calls = [];
      await until('calls on both gateways', async () => {
        calls.push(await place(client));
        return on(1, calls).length >= 2 && on(2, calls).length >= 2;
      });
      return calls;
    };
    /** Until the gateways hold the record of each, which follows its ACK. */
    const recorded = (calls) =>
      until('the records of the calls', async () => {
        const audits = await Promise.all([lab.iq, lab.iq2].map((iq) => iq.AuditContexts({})));
        const all = audits.flatMap(({ contexts }) => contexts);
        const data = all.map(({ context }) => context.controller_data);
        return calls.every(({ id }) => data.some((bytes) => bytes.includes(id)));
      });
    body(lab, { connect, place, fill, recorded });
  };
  describeLab(name, [...options, ...SHORT_WAITS], withPeers, { core: false });
}

describePool('a pool of two', ['--gateways', '2'], (lab, { connect, place, fill, recorded }) => {
  lab.test('a draining gateway gets no new call, and loses no message', async () => {
    const client = await connect();
    const calls = await fill(client);
    const later = await underLoad(calls, async () => {
      await lab.ops.UpdateSettings({ settings: { draining: true } });
      return times(4, () => place(client));
    });
    assert.deepEqual(on(1, later), []);
    await Promise.all([...calls, ...later].map(hangUp));
    await lab.ops.UpdateSettings({ settings: { draining: false } });
    const last = await fill(client);
    const [{ context_id, context }] = (await lab.iq.AuditContexts({})).contexts;
    await lab.ops.ReleaseContext({ context_id });
    await expectByes(last.filter(({ id }) => id === context.call_id));
    await Promise.all(last.filter(({ id }) => id !== context.call_id).map(hangUp));
  });

  lab.test('a restarted ALG loses no message, and ends its calls from either side', async () => {
    const transports = ['ws', 'tcp', 'udp'];
    const clients = await Promise.all(transports.map((transport) => connect(transport)));
    const pairs = await Promise.all(clients.map((client) => times(2, () => place(client))));
    const [overTcp, forgotten, crashed] = await times(3, () => place(clients[0]));
    const user = lab.newUser();
    const ringing = await clients[0].call(user);
    await lab.core.nextCall(user);
    const calls = [...pairs.flat(), overTcp];
    await recorded([...calls, forgotten, crashed]);

    await underLoad(calls, async () => {
      await lab.run('kill-alg');
      await lab.core.forget(forgotten.id);
      await crashed.caller.crash();
      await crashed.bob.disconnected();
      await lab.run('restart-alg');
      await until('the orphans to go', () => timesLogged('releasing the context') === 3);
      assert.equal(await crashed.callee.ended(), 'BYE');
      await forgotten.bob.disconnected();
      for (const index of [0, 1]) await clients[index].connect(transports[index], ALG.access);
      // The core's offer of the same media passes, and one of other media does not.
      await pairs[0][0].callee.offer();
      await assert.rejects(pairs[0][0].caller.addChat(), /488.*can no longer be changed/);
    });
    await ringing.crash();
    await lab.core.reconnectOverTcp(overTcp.id, ALG.core);
    await hangUpInCore(overTcp);
    for (const [first, second] of pairs) await Promise.all([hangUp(first), hangUpInCore(second)]);
  });

  lab.test('a hung gateway loses its calls, and their contexts when it returns', async () => {
    const client = await connect();
    const calls = await fill(client);
    const pid = Number(stateFile('sluiced2.pid'));
    process.kill(pid, 'SIGSTOP');
    const later = await underLoad(on(1, calls), async () => {
      const placed = await times(4, () => place(client));
      await expectByes(on(2, calls));
      return placed;
    }).finally(() => process.kill(pid, 'SIGCONT'));
    assert.deepEqual(on(2, later), []);
    await Promise.all([...on(1, calls), ...later].map(hangUp));
  });

  lab.test('killing a gateway ends only its calls, while new ones succeed', async () => {
    const client = await connect();
    const calls = await fill(client);
    const later = await underLoad(on(1, calls), async () => {
      process.kill(Number(stateFile('sluiced2.pid')), 'SIGKILL');
      const placed = await times(4, () => place(client));
      await expectByes(on(2, calls));
      return placed;
    });
    await Promise.all(later.map(expectChat));
    await Promise.all([...on(1, calls), ...later].map(hangUp));
    await lab.run('restart-gateway', '2');
    await Promise.all((await fill(client)).map(hangUp));
  });
});

const SHARED = [
  ...['--instances', '2', '--core-transport', 'tcp'],
  ...['--discovery', '--alg-gateway', 'dns_interval_ms=200'],
];

describePool('a pool in DNS', SHARED, (lab, { connect, place, fill, recorded }) => {
  lab.test("an ALG that restarts leaves the other's calls alone", async () => {
    const clients = [await connect(), await connect('ws', SECOND_ALG)];
    const [own, others] = [await fill(clients[0]), await fill(clients[1])];
    const user = lab.newUser();
    const ringing = await clients[1].call(user);
    const callee = await lab.core.nextCall(user);
    await recorded(own);
    await underLoad([...own, ...others], async () => {
      await lab.run('restart-alg');
      await until('the calls to be taken over', () => timesLogged('taken over') === own.length);
    });
    await callee.answer();
    await ringing.answered();
    await clients[0].connect('ws', ALG.access);
    await Promise.all([...own, ...others, { caller: ringing, callee }].map(hangUp));
  });

  lab.test('a gateway that leaves DNS keeps its calls, and gets none meanwhile', async () => {
    const client = await connect();
    const calls = await fill(client);
    const hosts = stateFile('hosts');
    // In place, as the ALGs have this very file mounted. The second line is the second gateway's.
    const publish = (text) => writeFileSync(`${STATE_FOLDER}/hosts`, text, { flag: 'r+' });
    const later = await underLoad(calls, async () => {
      await expectLogged('has left the pool', () => publish(hosts.replace('\n2', '\n#')));
      return times(4, () => place(client));
    });
    assert.deepEqual(on(2, later), []);
    await Promise.all([...calls, ...later].map(hangUp));
    await lab.idle();
    publish(hosts);
    await Promise.all((await fill(client)).map(hangUp));
  });
});
