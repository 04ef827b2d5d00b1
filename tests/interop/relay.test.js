// Channel to channel: Chromium and libdatachannel in one context, set up over Iq.
import assert from 'node:assert/strict';
import { before } from 'node:test';

import { joinLines, valueAfter } from '../../demo/msrp/sdp.js';
import { describeLab, until } from './harness/testbed.js';

const ASSOCIATION = 1;
// Each has its Dcmap, and the same for createDataChannel.
const CHANNELS = {
  reliable: [{}, {}],
  unordered: [{ ordered: false }, { ordered: false }],
  once: [{ ordered: false, max_retr: 0 }, { ordered: false, maxRetransmits: 0 }],
  http: [{ subprotocol: 'http' }, {}],
  brief: [{ max_time_ms: 2000, priority: 512 }, { maxPacketLifeTime: 2000 }],
};
const NAMES = Object.keys(CHANNELS);
const numbers = (count) => [...Array(count).keys()];

const channelStream = (stream_id, remote_dcmap, more = {}) => ({
  stream_id,
  transport: 'TRANSPORT_DATA_CHANNEL',
  data_channel: { association_stream_id: ASSOCIATION, remote_dcmap, ...more },
});
const termination = (streams, association = {}) => ({
  realm: 'access',
  streams: [
    { stream_id: ASSOCIATION, transport: 'TRANSPORT_UDP_DTLS_SCTP', ...association },
    ...streams,
  ],
});

function answerOf(offer, { ice, tls: { fingerprint }, sctp }) {
  return joinLines([
    ...['v=0', 'o=- 1 1 IN IP4 0.0.0.0', 's=-', 't=0 0', 'a=ice-lite'],
    ...['m=application 9 UDP/DTLS/SCTP webrtc-datachannel', 'c=IN IP4 0.0.0.0'],
    ...[`a=mid:${valueAfter(offer, 'a=mid:')}`, `a=sctp-port:${sctp.port}`, 'a=setup:passive'],
    ...[`a=ice-ufrag:${ice.ufrag}`, `a=ice-pwd:${ice.password}`],
    ...ice.host_candidates.map((candidate) => `a=candidate:${candidate}`),
    `a=fingerprint:${fingerprint.hash_function} ${fingerprint.value}`,
  ]);
}

describeLab('channel to channel', ['--no-alg'], (lab) => {
  let peers;
  before(() => {
    peers = lab.start('access', new URL('harness/relay_peers.js', import.meta.url)).exports;
  });

  const reserve = async (context_id, ...parts) => {
    const request = { context_id, termination: termination(...parts) };
    return (await lab.iq.ReserveAndConfigureConnectionPoint(request)).connection_point;
  };
  const configure = ({ context_id, termination_id }, stream) => {
    const termination = { streams: [stream] };
    return lab.iq.ConfigureConnectionPoint({ context_id, termination_id, termination });
  };
  const release = ({ context_id }) =>
    lab.iq.ReleaseTermination({ context_id, all_terminations: true });

  async function join(peer, firstId, context_id) {
    const idOf = (name) => firstId + NAMES.indexOf(name) - (name === 'http' ? 1000 : 0);
    const options = NAMES.map((name) => [name, { id: idOf(name), ...CHANNELS[name][1] }]);
    const offer = await peer.offer(Object.fromEntries(options));
    const value = (name) => valueAfter(offer, `a=${name}:`);
    const [hash_function, digest] = value('fingerprint').split(' ');
    const streams = NAMES.map((name, i) =>
      channelStream(2 + i, { sctp_stream_id: idOf(name), ...CHANNELS[name][0] }),
    );
    const point = await reserve(context_id, streams, {
      ice: { received_ufrag: value('ice-ufrag'), received_password: value('ice-pwd') },
      tls: { role: 'TLS_ROLE_SERVER', remote_fingerprints: [{ hash_function, value: digest }] },
      sctp: { remote_port: Number(value('sctp-port')) },
    });
    await peer.accept(answerOf(offer, point.streams[0]));
    for (const name of NAMES) await reaches(peer, name, 'open');
    return point;
  }

  const reaches = (peer, name, state) =>
    until(`${name} to be ${state}`, async () => (await peer.state(name)) === state);

  const receives = (peer, name, count) =>
    until(`${count} messages on ${name}`, async () => {
      const messages = await peer.received(name);
      return messages.length >= count && messages;
    }, 60_000);

  /** The two peers use different stream ids. */
  async function connect(t) {
    const [browser, library] = [await peers.chromium(), await peers.libdatachannel()];
    t.after(() => Promise.all([browser.close(), library.close()]));
    const point = await join(browser, 1000);
    await join(library, 1010, point.context_id);
    return { browser, library, point, ways: [[browser, library], [library, browser]] };
  }

  lab.test('text, binary, empty and unordered messages pass, and so does closing', async (t) => {
    const { browser, library, point, ways } = await connect(t);
    const messages = ['grüße', [0, 255, 7], '', [], 'x'.repeat(20_000), numbers(256)];
    for (const name of NAMES) {
      for (const [from, to] of ways) {
        await from.send(name, messages);
        const received = await receives(to, name, messages.length);
        const arranged = (list) => (CHANNELS[name][0].ordered === false ? new Set(list) : list);
        assert.deepEqual(arranged(received), arranged(messages), name);
      }
    }
    const shown = await lab.run('ctl', 'context', 'show', point.context_id);
    assert.match(shown, /application on SCTP stream 1002, unordered, max-retr 0/);
    assert.match(shown, /stream 1014, max-time 2000 ms, priority 512/);

    await browser.closeChannel('once');
    await reaches(library, 'once', 'closed');
    await library.closeChannel('reliable');
    await reaches(browser, 'reliable', 'closed');
    await release(point);
  });

  lab.test(
    'Under loss, a max-retr channel drops messages and stays timely ' +
      'while a reliable one beside it loses none',
    async (t) => {
      const COUNT = 250;
      const { browser, point, ways } = await connect(t);
      await lab.run('loss', '4');
      t.after(() => lab.run('loss', '0'));
      await lab.expectRise('drop_sctp_expired', () =>
        Promise.all(ways.map(([from]) => from.count(['once', 'reliable'], COUNT))),
      );
      for (const [, to] of ways) {
        assert.deepEqual((await receives(to, 'reliable', COUNT)).map(Number), numbers(COUNT));
        const { length } = await to.received('once');
        assert.ok(length > COUNT / 2 && length < COUNT, `${length} of ${COUNT} arrived`);
      }
      // How far each message was ahead of the reliable channel when it came.
      const leads = [];
      let reliable = 0;
      for (const [name, number] of await browser.arrivals()) {
        if (name === 'reliable') ++reliable;
        else leads.push(Number(number) - reliable);
      }
      t.diagnostic(`leads from ${Math.min(...leads)} to ${Math.max(...leads)}`);
      assert.ok(Math.min(...leads) >= -3, `none comes late: ${leads}`);
      assert.ok(Math.max(...leads) >= 1, `some pass a message that is being resent: ${leads}`);
      await lab.run('loss', '0');
      await release(point);
    },
  );

  lab.test('a bootstrap channel that goes on is cut to max-message-size', async (t) => {
    const { browser, library, point } = await connect(t);
    await configure(point, { stream_id: ASSOCIATION, sctp: { remote_max_message_size: 1000 } });
    await library.send('http', ['€'.repeat(500)]);
    assert.deepEqual(await receives(browser, 'http', 2), ['€'.repeat(333), '€'.repeat(167)]);
    await release(point);
  });

  lab.test('a send rate holds messages back until it is lifted, and loses none', async (t) => {
    const { browser, library, point } = await connect(t);
    await configure(point, { stream_id: ASSOCIATION, sctp: { send_rate: 1000 } });
    // The first is a minute's worth.
    const messages = ['x'.repeat(60_000), 'held back'];
    await library.send('reliable', messages);
    await receives(browser, 'reliable', 1);
    await browser.send('reliable', ['the other way is free']);
    await receives(library, 'reliable', 1);
    assert.equal((await browser.received('reliable')).length, 1);
    await configure(point, { stream_id: ASSOCIATION, sctp: { send_rate: 0 } });
    assert.deepEqual(await receives(browser, 'reliable', 2), messages);
    await release(point);
  });

  lab.test('channels that do not match, and changes of delivery, are refused by name', async () => {
    const application = (more) => channelStream(2, { sctp_stream_id: 1000, ...more });
    const msrp = channelStream(3, { sctp_stream_id: 2, subprotocol: 'msrp' });
    const http = (more) => channelStream(4, { sctp_stream_id: 100, subprotocol: 'http' }, more);
    const bootstrap = { repository: { ip: '192.0.2.2', port: 8081 }, folder: '/lab' };
    const aware = { msrp: { application_aware: true } };
    const refused = (field, command) =>
      assert.rejects(command, { details: new RegExp(`^termination.streams\\[\\d\\].${field}: `) });

    const point = await reserve(0, [application(), msrp, http()]);
    const pair = (stream) => reserve(point.context_id, [stream]);
    for (const other of [{ ordered: false }, { max_retr: 1 }, { max_time_ms: 1 }]) {
      await refused('data_channel', pair(application(other)));
      await refused('data_channel', configure(point, application(other)));
    }
    await refused('msrp.application_aware', pair({ ...msrp, ...aware }));
    await refused('stream_id', pair(http({ bootstrap })));
    await refused('data_channel.bootstrap', configure(point, http({ bootstrap })));

    await reserve(point.context_id, [application({ priority: 1 }), msrp, http()]);
    await refused('msrp.application_aware', configure(point, { stream_id: 3, ...aware }));
    await configure(point, application({ priority: 1024 }));
    const shown = await lab.run('ctl', 'context', 'show', point.context_id);
    assert.match(shown, /stream 1000, priority 1024/);
    await release(point);
  });
}, { core: false });
