import assert from 'node:assert/strict';

import { expectChat, expectFile } from './harness/exchange.js';
import { captureCoreLegs, closedConnection } from './harness/msrp_capture.js';
import { describeLab, until } from './harness/testbed.js';

const CORE_IP = '198.51.100.2';
const CHAT = 2;
const MAX_MESSAGE_SIZE = 4096;
// As each peer sees the session. No path of one leg is known on the other.
const ALICE = { local: 'msrps://alice.invalid:9/a;dc', remote: 'msrps://gateway.invalid:9/ga;dc' };
const BOB = { local: 'msrp://bob.example:2855/b;tcp', remote: 'msrp://gw.example:2855/gb;tcp' };

function request(id, method, { local, remote }, { headers = [], body, flag = '$' } = {}) {
  return [
    ...[`MSRP ${id} ${method}`, `To-Path: ${remote}`, `From-Path: ${local}`, `Message-ID: m${id}`],
    ...headers,
    ...(body ? ['Content-Type: text/plain', '', body] : []),
    `-------${id}${flag}\r\n`,
  ].join('\r\n');
}

async function expectChunk(end, { local, remote }, expected) {
  const chunk = await end.nextChunk();
  assert.deepEqual(chunk, { ...chunk, 'To-Path': local, 'From-Path': remote, ...expected });
  return chunk;
}

describeLab('a chat set up over Iq, application-aware', ['--no-alg'], (lab) => {
  const hosts = {};
  const host = (side) =>
    (hosts[side] ??= lab.start(side, new URL('harness/bearers.js', import.meta.url)).exports);
  const msrp = ({ local, remote }) => ({ path: local, local_path: remote });

  async function reserve(context_id, realm, streams) {
    const termination = { realm, streams };
    const reply = await lab.iq.ReserveAndConfigureConnectionPoint({ context_id, termination });
    return reply.connection_point;
  }

  /** `setup` is the gateway's role in TCP. */
  async function connect(t, { setup = 'ACTIVE', inBand = false } = {}) {
    const [alice, bob] = await Promise.all([
      host('access').client(ALICE, MAX_MESSAGE_SIZE),
      host('core').core(BOB),
    ]);
    t.after(() => alice.close());
    const offer = await alice.offer();
    offer.sctp.remote_max_message_size = MAX_MESSAGE_SIZE;
    const { context_id, streams } = await reserve(0, 'access', [
      { stream_id: 1, transport: 'TRANSPORT_UDP_DTLS_SCTP', ...offer },
      {
        stream_id: CHAT,
        transport: 'TRANSPORT_DATA_CHANNEL',
        data_channel: { association_stream_id: 1, remote_dcmap: { subprotocol: 'msrp' } },
        msrp: msrp(ALICE),
      },
    ]);
    const port = setup === 'ACTIVE' ? await bob.listen(CORE_IP) : 9;
    const core = await reserve(context_id, 'core', [
      {
        stream_id: CHAT,
        transport: 'TRANSPORT_TCP_MSRP',
        remote_connection_address: { ip: CORE_IP, port },
        tcp: { setup: `TCP_SETUP_${setup}` },
        msrp: { application_aware: true, ...msrp(BOB) },
      },
    ]);
    if (setup === 'PASSIVE') await bob.connect(core.streams[0].local_connection_address);
    if (inBand) await alice.addInBandChannel();
    await alice.answer(streams[0]);
    await Promise.all([alice.connected(), bob.connected()]);
    const release = () => lab.iq.ReleaseTermination({ context_id, all_terminations: true });
    const intercept = () => Promise.all([alice.intercept(), bob.intercept()]);
    return { alice, bob, context_id, core, release, intercept };
  }

  for (const setup of ['ACTIVE', 'PASSIVE']) {
    lab.test(`each peer sees only its own paths, with the gateway ${setup} in TCP`, async (t) => {
      const capture = await captureCoreLegs();
      t.after(() => capture.stop());
      const chat = await connect(t, { setup });
      await expectChat(chat);
      await expectFile(chat.alice, chat.bob, 300_000);
      assert.ok((await expectFile(chat.bob, chat.alice, 300_000)).chunks > 70);
      assert.match(await lab.run('ctl', 'context', 'show', chat.context_id), /application-aware/);
      await chat.release();

      const { port } = chat.core.streams[0].local_connection_address;
      const chunks = (await closedConnection(capture, port)).sent.map(Object.values);
      const expected = (method, status) => [method, status, BOB.local, BOB.remote, ''];
      assert.deepEqual(chunks.slice(0, 2), [expected('SEND', ''), expected('', '200')]);
      const strangers = chunks.filter(([, , to, from]) => to !== BOB.local || from !== BOB.remote);
      assert.deepEqual(strangers, []);
    });
  }

  lab.test('strays get 481 on either leg, and REPORTs and aborts cross', async (t) => {
    const { alice, bob, intercept, release } = await connect(t);
    await intercept();
    for (const [from, own, to, theirs] of [[alice, ALICE, bob, BOB], [bob, BOB, alice, ALICE]]) {
      const stray = { ...own, remote: theirs.remote };
      const body = 'x'.repeat(from === bob ? 2_000_000 : 50_000);
      await from.sendRaw(request('mute', 'SEND', stray, { headers: ['Failure-Report: no'] }));
      await from.sendRaw(request('lost', 'SEND', stray, { body }));
      await expectChunk(from, stray, { id: 'lost', kind: '481 No such session' });

      const respelt = { ...own, remote: own.remote.replace(/^[^;]*:/, (s) => s.toUpperCase()) };
      await from.sendRaw(request('rept', 'REPORT', respelt, { headers: ['Status: 000 200 OK'] }));
      await expectChunk(to, theirs, { id: 'rept', kind: 'REPORT', Status: '000 200 OK' });

      await from.sendRaw(request('gone', 'SEND', own, { body: 'y'.repeat(10_000), flag: '#' }));
      let [text, flags] = ['', ''];
      while (text.length < 10_000) {
        const piece = await expectChunk(to, theirs, { kind: 'SEND', 'Message-ID': 'mgone' });
        text += piece.body;
        flags += piece.flag;
      }
      assert.equal(flags, from === bob ? '++#' : '#');
    }
    await release();
  });

  lab.test('a later Configure changes the paths, unless one is bad', async (t) => {
    const { alice, bob, context_id, core, intercept, release } = await connect(t);
    await intercept();
    const configure = (path) =>
      lab.iq.ConfigureConnectionPoint({
        context_id,
        termination_id: core.termination_id,
        termination: { streams: [{ stream_id: CHAT, msrp: { path } }] },
      });
    const local = 'msrp://bob.example:2855/moved;tcp';
    await configure(local);
    await assert.rejects(configure(`${local}\r\nX: y`), /INVALID_ARGUMENT: \S+\.msrp\.path: /);
    await alice.sendRaw(request('next', 'SEND', ALICE));
    await expectChunk(bob, { ...BOB, local }, { id: 'next' });
    await release();
  });

  lab.test('an in-band open is refused by a stream reset, and the chat goes on', async (t) => {
    const chat = await lab.expectRise('sctp_streams_refused', () => connect(t, { inBand: true }));
    assert.equal(await chat.alice.inBandOutcome(), 'close');
    await expectChat(chat);
    assert.deepEqual(lab.events.ofType('SCTP_STREAM_RESET'), []);
    await chat.release();
  });

  lab.test("a client's reset is answered and reported, and ends TCP in order", async (t) => {
    const { alice, bob, context_id, intercept, release } = await connect(t);
    await intercept();
    await alice.sendRaw(request('last', 'SEND', ALICE, { body: 'Bye' }));
    await alice.closeChannel();
    const event = await lab.events.first('SCTP_STREAM_RESET');
    assert.deepEqual([event.context_id, event.stream_id], [context_id, CHAT]);
    await expectChunk(bob, BOB, { body: 'Bye' });
    assert.equal(await bob.ending(), 'FIN');
    // The gateway calls a channel closed only when the client has confirmed the gateway's reset.
    await until('the channel to close', async () =>
      /channel\W+closed/.test(await lab.run('ctl', 'context', 'show', context_id)),
    );
    await release();
  });

  lab.test('a release delivers accepted data, and then closes in order', async (t) => {
    const { alice, bob, intercept, release } = await connect(t);
    await intercept();
    await bob.setReading(false);
    const body = 'z'.repeat(16_000);
    const ids = Array.from({ length: 20 }, (_, i) => `send${i}`);
    const before = await lab.counter('msrp_tx_chunks');
    for (const id of ids) await alice.sendRaw(request(id, 'SEND', ALICE, { body }));
    await until('a backlog', async () => (await lab.counter('msrp_tx_chunks')) >= before + 20);
    const reply = request('back', 'SEND', BOB, { body: 'r'.repeat(3000) });
    await lab.expectRise('msrp_rx_chunks', () => bob.sendRaw(reply));
    await release();
    await expectChunk(alice, ALICE, { id: 'back' });
    assert.equal(await bob.setReading(true).then(() => bob.ending()), 'FIN');
    for (const id of ids) await expectChunk(bob, BOB, { id, body });
    await alice.disconnected();
    await alice.associationEnded();
  });
});
