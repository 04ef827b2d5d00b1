// Full ICE, consent, TCP candidates and DTLS release, against Chromium and libdatachannel.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';

import { IceCall } from './harness/ice_call.js';
import { describeLab, until } from './harness/testbed.js';

const PEERS = new URL('harness/ice_peers.js', import.meta.url);
const CLIENTS = ['chromium', 'libdatachannel'];
const CLIENT_IP = /^(192\.0\.2\.2|2001:db8:a::2)$/;
const ON_IPV4 = / 192\.0\.2\.1 /;
const ALL_CASES_TIMEOUT_MS = 300_000;

const nft = (...words) =>
  execFileSync('ip', ['netns', 'exec', 'sluice-access', 'nft', ...words], { encoding: 'utf8' });

/** A table of its own in the clients' namespace, with a rule for each direction. */
function addRules(table, { input, output }) {
  const chain = (hook, rule) => `chain ${hook} { type filter hook ${hook} priority 0; ${rule}; }`;
  nft(`table inet ${table} { ${chain('input', input)}; ${chain('output', output)}; }`);
}

function blockUdp({ port }) {
  addRules(`udp${port}`, { input: `udp sport ${port} drop`, output: `udp dport ${port} drop` });
}

describeLab(
  'ICE over Iq',
  ['--no-alg'],
  (lab) => {
    let access;
    let echo;

    async function withCall(client, options, body) {
      const audio = client === 'chromium';
      const call = new IceCall(lab, await access[client](), { audio, ...options });
      try {
        await call.reserve(echo);
        await body(call);
      } finally {
        await call.end();
      }
    }

    async function expectRoles(call, client) {
      await call.expectEcho();
      assert.match((await call.event('ICE_CHECK_SUCCESS')).address.ip, CLIENT_IP);
      const [, role] = (await call.iceDetail()).split(', ');
      if (client === 'chromium') assert.notEqual((await call.peer.stats()).iceRole, role);
      return role;
    }

    async function roles(t, client) {
      for (const [role, exchange, rival] of [
        ['CONTROLLED', 'peerOffers', 'CONTROLLING'],
        ['CONTROLLING', 'peerAnswers', 'CONTROLLED'],
      ]) {
        await t.test(`${client} with a gateway that is ${role}`, () =>
          withCall(client, { role }, async (call) => {
            await call[exchange]();
            assert.equal(await expectRoles(call, client), role.toLowerCase());
            if (client === 'chromium') await call.event('ICE_PEER_REFLEXIVE_CANDIDATE');
          }),
        );
        await t.test(`${client} and the gateway settle being both ${rival}`, () =>
          withCall(client, { role: rival, withheld: true }, async (call) => {
            // An answerer checks before the gateway has a role, and may then give way unseen.
            const seen = exchange === 'peerOffers' ? ['ice_role_conflicts'] : [];
            await lab.expectRise(seen, () => call[exchange]());
            await expectRoles(call, client);
          }),
        );
      }
    }

    async function release(call) {
      await call.peerOffers();
      await call.expectEcho();
      const { port } = call;
      await call.configure({ tls: { release: true } });
      await until('the peer to see DTLS close', async () => {
        const { dtls, connection } = await call.peer.state();
        return dtls ? dtls === 'closed' : /^(closed|disconnected)$/.test(connection);
      });
      assert.equal(call.port, port);
      assert.deepEqual(call.events('RELEASED_BEARER'), []);
    }

    async function expectTcp(call) {
      await until('TCP', async () => (await call.iceDetail()).endsWith('over TCP'), 60_000);
      await call.expectEcho();
      assert.equal((await call.peer.stats()).protocol, 'tcp');
    }

    async function withoutUdp(call) {
      blockUdp(call);
      await call.peerOffers();
      await expectTcp(call);
    }

    async function losingUdp(call) {
      await call.peerOffers();
      await call.expectEcho();
      assert.equal((await call.peer.stats()).protocol, 'udp');
      blockUdp(call);
      await expectTcp(call);
    }

    async function otherCases(t) {
      for (const client of CLIENTS) {
        await roles(t, client);
        await t.test(`${client} sees the release of DTLS`, () => withCall(client, {}, release));
      }
      await t.test('libdatachannel uses the candidate of the other IP version', () =>
        withCall('libdatachannel', { offered: /:/ }, async (call) => {
          await call.peerOffers();
          await call.expectEcho();
          const { streams } = await call.configure({});
          assert.equal(streams[0].local_connection_address.ip, '192.0.2.1');
          assert.equal(streams[0].remote_connection_address.ip, '2001:db8:a::2');
        }),
      );
      const tcp = { ice: { tcp: true }, offered: ON_IPV4 };
      for (const role of [undefined, 'CONTROLLED']) {
        await t.test(`Chromium with UDP blocked calls a ${role ? 'full' : 'lite'} agent`, () =>
          withCall('chromium', { ...tcp, role }, withoutUdp),
        );
      }
      await t.test('live calls move to TCP when UDP is blocked', () =>
        Promise.all(
          [undefined, 'CONTROLLED'].map((role) =>
            withCall('chromium', { ...tcp, role }, losingUdp),
          ),
        ),
      );
    }

    async function expectSilenceAndRecovery(call) {
      const arrived = () => Number(/packets (\d+)/.exec(nft('list table inet consent'))[1]);
      await call.event('CONSENT_FAILURE', 60_000);
      const withheld = await lab.counter('drop_no_consent');
      const before = arrived();
      assert.ok(before > 500, `only ${before} packets came while consent lasted`);
      await until('more media', async () => (await lab.counter('drop_no_consent')) > withheld + 25);
      assert.equal(arrived(), before);
      assert.equal(call.events('CONSENT_FAILURE').length, 1);
      nft('delete table inet consent');
      await call.peerOffers({ restart: true });
      await call.expectEcho();
    }

    // The other cases run during the 30 s that consent takes to expire.
    lab.test('roles, conflicts, TCP, release and consent', async (t) => {
      access = lab.start('access', PEERS).exports;
      echo = await lab.start('core', PEERS).exports.echo('198.51.100.2');
      const options = { role: 'CONTROLLED', ice: { consent_freshness: true }, offered: ON_IPV4 };
      await withCall('chromium', options, async (call) => {
        await call.peerOffers();
        await call.expectEcho();
        // Chromium goes on sending audio and checks, but its STUN successes are lost.
        addRules('consent', {
          input: `udp sport ${call.port} counter`,
          output: `udp dport ${call.port} @th,64,16 0x0101 drop`,
        });
        const consent = expectSilenceAndRecovery(call);
        consent.catch(() => {});
        await otherCases(t);
        await t.test('consent expiry stops media on the wire, until a restart', () => consent);
      });
    }, ALL_CASES_TIMEOUT_MS);
  },
  { core: false },
);
