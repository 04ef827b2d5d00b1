// The gate and transparent UDP, driven over gRPC between sockets of Linux. tshark judges the wire.
import assert from 'node:assert/strict';
import { after, before } from 'node:test';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { Capture } from './harness/capture.js';
import { describeLab, GATEWAY, PEER, until } from './harness/testbed.js';

const PCMU = { payload_type: 0, name: 'PCMU', clock_rate: 8000 };
const CVO = 'urn:3gpp:video-orientation';
const UDP = { transport: 'TRANSPORT_UDP' };
const [NOT_ECT, ECT0, CE] = ['0', '2', '3'];
const T38_PORT = 5900;
const RTCP_PORT = 5801;
const FIELDS = [
  ...['udp.dstport', 'ip.dsfield.dscp', 'ip.dsfield.ecn', '_ws.malformed'],
  ...['rtcp.pt', 'rtcp.length_check', 'rtcp.rtpfb.fmt', 'rtcp.mediassrc', 'rtcp.fci'],
  ...['rtcp.xr.bt', 'rtcp.xr.bl', 't38.seq_number', 't38.t30_indicator'],
];

const hex = (value, bytes) => value.toString(16).padStart(2 * bytes, '0');
const packed = (text) => text.replaceAll(' ', '');
const voice = (sequence) => `8000${hex(sequence, 2)}${hex(160 * sequence, 4)}00000007555555`;
const next = ({ ip, port }) => ({ ip, port: port + 1 });
const rtp = (codec = PCMU, more = {}) => ({
  transport: 'TRANSPORT_RTP',
  rtp: {
    media: codec === PCMU ? 'MEDIA_TYPE_AUDIO' : 'MEDIA_TYPE_VIDEO',
    local_codecs: [codec],
    remote_codecs: [codec],
    ...more,
  },
});
const video = (name) => ({ payload_type: 96, name, clock_rate: 90000 });

function suite(lab) {
  const hosts = {};
  let capture;
  let lastPort = 5000;

  before(async () => {
    for (const side of ['access', 'core']) hosts[side] = lab.startPeer(side, 'datagrams').exports;
    capture = await Capture.start('core', {
      filter: `udp and src host ${GATEWAY.core}`,
      fields: FIELDS,
      options: ['-d', `udp.port==${RTCP_PORT},rtcp`, '-d', `udp.port==${T38_PORT},t38`],
    });
  });
  after(() => capture?.stop());

  async function run(side, command) {
    const { code, output } = await lab.probe(side).run(...command.split(/\s+/));
    assert.equal(code, 0, output);
  }

  /** Has Linux mark what a port sends. */
  async function mark(side, port, marks) {
    await run(side, 'nft add table ip marks');
    await run(side, 'nft add chain ip marks out { type filter hook output priority 0 ; }');
    await run(side, `nft add rule ip marks out udp sport ${port} ${marks}`);
  }

  /** The first `count` frames for a port of the core that pass `test`. */
  function frames(port, count, test = () => true) {
    const found = () => capture.frames.filter((f) => f['udp.dstport'] === `${port}` && test(f));
    const what = () => `${count} frames for ${port} among ${JSON.stringify(capture.frames)}`;
    return until(what, () => found().length >= count && found().slice(0, count));
  }

  /** A context between `port` of both peers. `body` gets the gateway's address on each side. */
  async function connected(port, streams, body) {
    const gateway = {};
    let context_id = 0;
    for (const [realm, stream] of Object.entries(streams)) {
      const remote_connection_address = { ip: PEER[realm], port };
      const { connection_point: point } = await lab.iq.ReserveAndConfigureConnectionPoint({
        context_id,
        termination: { realm, streams: [{ stream_id: 1, remote_connection_address, ...stream }] },
      });
      context_id = point.context_id;
      gateway[realm] = point.streams[0].local_connection_address;
    }
    await body(gateway);
    await lab.iq.ReleaseTermination({ context_id, all_terminations: true });
  }

  /** Likewise, with a socket on each side. */
  async function call(streams, body, port = (lastPort += 10)) {
    const [ann, ben] = [await hosts.access.bind(port), await hosts.core.bind(port)];
    await connected(port, streams, (gateway) => body({ ann, ben, gateway, port }));
  }

  const MARKINGS = {
    'marks are cleared by default': [{}, ['0', NOT_ECT]],
    'the code point is set': [{ diffserv: { code_point: 46 } }, ['46', NOT_ECT]],
    'the code point is copied, and ECN passes': [
      { diffserv: { tagging: 'DIFF_SERV_TAGGING_COPY' }, ecn: { enabled: true } },
      ['10', CE],
    ],
  };
  for (const [name, [elements, expected]] of Object.entries(MARKINGS)) {
    lab.test(name, () =>
      call({ access: rtp(), core: { ...rtp(), ...elements } }, async ({ ann, gateway, port }) => {
        await mark('access', port, 'ip dscp set 10 ip ecn set ce');
        await ann.send(voice(1), gateway.access);
        const [frame] = await frames(port, 1);
        assert.deepEqual([frame['ip.dsfield.dscp'], frame['ip.dsfield.ecn']], expected);
      }));
  }

  lab.test('an ECN endpoint marks, reports congestion, and gives up when marks are cleared', () => {
    const ecn = { enabled: true, initiation_method: 'ECN_METHOD_LEAP_OF_FAITH' };
    const body = async ({ ann, ben, gateway, port }) => {
      const bensRtcp = await hosts.core.bind(RTCP_PORT);
      await mark('core', port, 'ip ecn set ce');
      await ben.send(voice(9), gateway.core);
      const [feedback] = await frames(RTCP_PORT, 1, (f) => f['rtcp.rtpfb.fmt']);
      assert.equal(feedback['rtcp.pt'], '201,202,205');
      assert.equal(feedback['rtcp.rtpfb.fmt'], '8');
      assert.equal(Number(feedback['rtcp.mediassrc']), 7);
      assert.equal(feedback['rtcp.fci'], packed('00000009 00000000 00000000 0001 0000 0000 0000'));
      // A summary from before the first packet is empty.
      const [summary] = await frames(RTCP_PORT, 1, (f) => f['rtcp.xr.bl'] > 0);
      assert.deepEqual([summary['rtcp.xr.bt'], summary['rtcp.xr.bl']], ['13', '5']);
      for (const frame of [feedback, summary]) {
        assert.equal(frame['ip.dsfield.ecn'], NOT_ECT);
        assert.equal(frame['rtcp.length_check'], '1');
        assert.equal(frame['_ws.malformed'], '');
      }

      for (let i = 1; i <= 10; ++i) await ann.send(voice(i), gateway.access);
      await ben.take(10);
      const allCleared = '88cd0007 00000008 00000007 0000000a 00000000 00000000 0000000a 00000000';
      await bensRtcp.send(`80c90001 00000008 ${allCleared}`, next(gateway.core));
      assert.match((await lab.events.first('ECN_FAILURE')).cause, /clears/);
      await ann.send(voice(11), gateway.access);
      const marks = (await frames(port, 11)).map((frame) => frame['ip.dsfield.ecn']);
      assert.deepEqual(marks, [...Array(10).fill(ECT0), NOT_ECT]);
    };
    return call({ access: rtp(), core: { ...rtp(), ecn } }, body, RTCP_PORT - 1);
  });

  lab.test('latching answers a source other than the signalled one, and only that', () => {
    const remote_connection_address = { ip: '10.0.0.7', port: 4000 };
    const access = { ...rtp(), remote_connection_address, gate: { latching: true } };
    return call({ access, core: rtp() }, async ({ ann, ben, gateway, port }) => {
      await ann.send(voice(1), gateway.access);
      assert.deepEqual(await ben.take(), [voice(1)]);
      const second = await hosts.access.bind(port + 2);
      await lab.expectRise('drop_unknown_source', () => second.send(voice(2), gateway.access));
      await ben.send(voice(3), gateway.core);
      assert.deepEqual(await ann.take(), [voice(3)]);
    });
  });

  lab.test('the filter, the policer and inactivity detection act as asked over gRPC', () => {
    const access = {
      ...rtp(),
      source_filter: { port: true },
      policing: { required: true, sustainable_data_rate: 100, maximum_burst_size: 1500 },
      inactivity: { required: true, time_seconds: 1, direction: 'INACTIVITY_DIRECTION_IN' },
    };
    return call({ access, core: rtp() }, async ({ ann, ben, gateway, port }) => {
      const second = await hosts.access.bind(port + 2);
      await lab.expectRise('drop_source_port', () => second.send(voice(1), gateway.access));
      const large = (sequence) => voice(sequence) + '55'.repeat(1400);
      await lab.expectRise('drop_policed_sustainable', async () => {
        for (const sequence of [2, 3]) await ann.send(large(sequence), gateway.access);
      });
      assert.deepEqual(await ben.take(), [large(2)]);
      await lab.events.first('MEDIA_INACTIVITY');
    });
  });

  lab.test('OpenSSL runs DTLS from end to end through transparent UDP', () =>
    connected(5700, { access: { ...UDP, gate: { latching: true } }, core: UDP }, async (at) => {
      const pem = `${STATE_FOLDER}/end-to-end.pem`;
      await run('core', `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes
        -subj /CN=ben -keyout ${pem}.key -out ${pem}`);
      const openssl = (side, args) => hosts[side].start('openssl', ...args.split(' '), '-dtls1_2');
      const server = await openssl('core', `s_server -4 -accept 5700 -cert ${pem} -key ${pem}.key`);
      await server.prints('ACCEPT');
      const { ip, port } = at.access;
      const client = await openssl('access', `s_client -connect ${ip}:${port} -CAfile ${pem}`);
      await client.prints('Verification: OK');
      await client.write('hello from ann\n');
      await server.prints('hello from ann');
      await server.write('hello from ben\n');
      await client.prints('hello from ben');
    }));

  lab.test('T.38 passes through transparent UDP', () => {
    const body = async ({ ann, gateway }) => {
      // UDPTL with the indicators CNG and CED, and no redundancy.
      for (const packet of ['0000 01 02 0000', '0001 01 04 0000']) {
        await ann.send(packet, gateway.access);
      }
      const decoded = (await frames(T38_PORT, 2)).map((frame) =>
        ['t38.seq_number', 't38.t30_indicator', '_ws.malformed'].map((field) => frame[field]),
      );
      assert.deepEqual(decoded, [['0', '1', ''], ['1', '2', '']]);
    };
    return call({ access: UDP, core: UDP }, body, T38_PORT);
  });

  // Each is a size, whether it fits 200x120, and the encoder's options.
  const PICTURES = {
    VP8: [
      ['202x120', false, 'libvpx'],
      ['120x200', true, 'libvpx'],
    ],
    H264: [
      ['200x122', false, 'libx264 -profile:v baseline -pix_fmt yuv420p'],
      ['200x120', true, 'libx264 -flags +ildct -pix_fmt yuv420p'],
      ['201x120', false, 'libx264 -pix_fmt yuv444p -rtpflags h264_mode0 -slice-max-size 1000'],
      ['120x200', true, 'libx264 -pix_fmt yuv420p'],
    ],
  };
  for (const [name, pictures] of Object.entries(PICTURES)) {
    lab.test(`${name} from ffmpeg is withheld while its picture is too large`, () => {
      const core = rtp(video(name), { remote_image_limits: [{ width: 200, height: 120 }] });
      // ffmpeg sends from other ports than the socket that ends each run.
      const source_filter = { address: true, address_mask: `${PEER.access}/32` };
      const access = { ...rtp(video(name)), source_filter };
      return call({ access, core }, async ({ ann, ben, gateway }) => {
        const end = packed('8060 0001 00000000 00000063 0100');
        for (const [size, fits, options] of pictures) {
          const dropped = await lab.counter('drop_video_size');
          await run('access', `ffmpeg -v error -f lavfi -i testsrc=size=${size} -frames:v 4
            -c:v ${options} -f rtp -ssrc 7 -payload_type 96
            rtp://${gateway.access.ip}:${gateway.access.port}`);
          await ann.send(end, gateway.access);
          const passed = (await ben.takeBefore(end)).length;
          assert.ok(fits ? passed >= 4 : passed === 0, `${passed} packets of ${size}`);
          assert.equal((await lab.counter('drop_video_size')) === dropped, fits);
        }
      });
    });
  }

  lab.test("CVO passes under the receiver's id, and another extension does not", () => {
    const other = { id: 5, uri: 'urn:ietf:params:rtp-hdrext:toffset' };
    const access = rtp(video('VP8'), { header_extensions: [{ id: 3, uri: CVO }, other] });
    const core = rtp(video('VP8'), { header_extensions: [{ id: 9, uri: CVO }] });
    return call({ access, core }, async ({ ann, ben, gateway }) => {
      const header = '9060 0001 00000000 00000007';
      await ann.send(`${header} bede0002 52aabbcc 3003 0000 77`, gateway.access);
      assert.deepEqual(await ben.take(), [packed(`${header} bede0001 9003 0000 77`)]);
    });
  });

  lab.test('only the allowed RTCP APP types reach the peer', () => {
    const allowed_app_types = [{ name: '3GM7', subtype: 0 }];
    const core = { ...rtp(), rtcp: { multiplexed: true, allowed_app_types } };
    return call({ access: rtp(), core }, async ({ ann, ben, gateway }) => {
      const ascii = (name) => Buffer.from(name).toString('hex');
      const app = (name, subtype) => `8${subtype}cc000200000007${ascii(name)}`;
      const allowed = `80c9000100000007${app('3GM7', 0)}`;
      await ann.send(allowed + app('3GM7', 1) + app('PoC1', 0), next(gateway.access));
      assert.deepEqual(await ben.take(), [allowed]);
    });
  });

  lab.test('no RTCP passes where it is disabled', () => {
    const streams = { access: rtp(), core: { ...rtp(), rtcp: { disabled: true } } };
    return call(streams, async ({ ann, ben, gateway }) => {
      const report = () => ann.send('80c9000100000007', next(gateway.access));
      await lab.expectRise('drop_rtcp_disabled', report);
      await ann.send(voice(1), gateway.access);
      assert.deepEqual(await ben.take(), [voice(1)]);
    });
  });

  lab.test('only the first codec passes without ReserveValue', () => {
    const codecs = [PCMU, { payload_type: 8, name: 'PCMA', clock_rate: 8000 }];
    const both = { local_codecs: codecs, remote_codecs: codecs };
    const streams = { access: rtp(PCMU, { ...both, reserve_value: false }), core: rtp(PCMU, both) };
    return call(streams, async ({ ann, ben, gateway }) => {
      const second = () => ann.send(voice(1).replace('8000', '8008'), gateway.access);
      await lab.expectRise('drop_rtp_payload_type', second);
      await ann.send(voice(2), gateway.access);
      assert.deepEqual(await ben.take(), [voice(2)]);
    });
  });
}

describeLab('the gate', ['--no-alg'], suite, { core: false });
