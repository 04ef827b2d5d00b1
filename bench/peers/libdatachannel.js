// The peer of the MSRP scenarios: a relay between libdatachannel and the kernel's TCP. It does the
// least that the job needs: it finds where a chunk ends, and looks at no header.
//
// Usage: node libdatachannel.js IQ_SOCKET ACCESS_ADDRESS CORE_ADDRESS
import { once } from 'node:events';
import { connect } from 'node:net';
import { setImmediate } from 'node:timers/promises';

import { PeerConnection, setSctpSettings } from 'node-datachannel';

import { serveIq } from './iq_server.js';

const [iqSocket, accessAddress, coreAddress] = process.argv.slice(2);
const NOTHING = Buffer.alloc(0);
const START = 'MSRP '.length;
// The continuation flag and CRLF.
const END = 3;
// node-datachannel cannot pause a channel, so a core that stops reading ends the call.
const MAX_UNSENT_TO_CORE = 4 << 20;
// All connections read into it, which spares Node's streams and an allocation for each read.
const readBuffer = Buffer.alloc(65536);

// As RFC 9260 section 6.2 allows. The default of 20 ms would send a SACK for every message.
setSctpSettings({ delayedSackTime: 200 });

/**
 * Where the chunk at `from` ends, or 0 if it is not whole.
 * @param {Buffer} data
 * @param {number} from
 */
function endOfChunk(data, from) {
  const idEnd = data.indexOf(' ', from + START);
  if (idEnd < 0) return 0;
  const endLine = `\r\n-------${data.toString('latin1', from + START, idEnd)}`;
  const found = data.indexOf(endLine, idEnd, 'latin1');
  const end = found + endLine.length + END;
  return found < 0 || end > data.length ? 0 : end;
}

/** @param {any} association */
function offerOf({ ice, tls, sctp }) {
  const [{ hash_function, value }] = tls.remote_fingerprints;
  return [
    'v=0',
    'o=- 1 1 IN IP4 0.0.0.0',
    's=-',
    't=0 0',
    'm=application 9 UDP/DTLS/SCTP webrtc-datachannel',
    'c=IN IP4 0.0.0.0',
    'a=mid:0',
    'a=setup:actpass',
    `a=ice-ufrag:${ice.received_ufrag}`,
    `a=ice-pwd:${ice.received_password}`,
    `a=fingerprint:${hash_function} ${value}`,
    `a=sctp-port:${sctp.remote_port}`,
    '',
  ].join('\r\n');
}

/** @param {string} answer */
function localStreamOf(answer) {
  /** @param {string} name */
  const words = (name) => new RegExp(`^a=${name}:(.*)`, 'm').exec(answer)?.[1].split(' ') ?? [];
  const [, , , , ip, port] = words('candidate');
  const [hash_function, value] = words('fingerprint');
  return {
    local_connection_address: { ip, port: Number(port) },
    ice: { ufrag: words('ice-ufrag')[0], password: words('ice-pwd')[0] },
    tls: { fingerprint: { hash_function, value } },
    sctp: { port: Number(words('sctp-port')[0]) },
  };
}

class Relay {
  /** @type {import('node:net').Socket | undefined} */
  #tcp;
  /** @type {import('node-datachannel').PeerConnection | undefined} */
  #connection;
  /** @type {import('node-datachannel').DataChannel | undefined} */
  #channel;
  #partial = NOTHING;
  #watchesChannel = false;

  /** @param {any} termination */
  async reserve({ realm, streams }) {
    const local = await (realm === 'core' ? this.#openCore(streams) : this.#openAccess(streams));
    return [{ stream_id: streams[0].stream_id, ...local }];
  }

  release() {
    this.#tcp?.destroy();
    this.#connection?.close();
  }

  /** @param {any[]} streams */
  async #openCore([{ remote_connection_address: remote }]) {
    const tcp = (this.#tcp = connect({
      host: remote.ip,
      port: remote.port,
      noDelay: true,
      onread: { buffer: readBuffer, callback: (size) => this.#fromCore(size) },
    }));
    await once(tcp, 'connect');
    tcp.on('error', () => this.release());
    return { local_connection_address: { ip: coreAddress, port: tcp.localPort } };
  }

  /** @param {any[]} streams */
  async #openAccess([association, { data_channel }]) {
    const connection = (this.#connection = new PeerConnection('relay', {
      iceServers: [],
      bindAddress: accessAddress,
      disableAutoNegotiation: true,
      // One socket for all calls; otherwise each wake-up polls a socket for each.
      enableIceUdpMux: true,
      // The wire's; the default of 1280 takes more packets for a large chunk.
      mtu: 1500,
    }));
    const id = data_channel.remote_dcmap.sctp_stream_id ?? 0;
    this.#channel = connection.createDataChannel('msrp', { negotiated: true, id });
    this.#channel.onMessage((chunk) => this.#fromClient(chunk));
    connection.setRemoteDescription(offerOf(association), 'offer');
    connection.setLocalDescription('answer');
    // Not by a callback: each one is a handle that Node walks over whenever a message wakes it.
    while (connection.gatheringState() !== 'complete') await setImmediate();
    return localStreamOf(connection.localDescription()?.sdp ?? '');
  }

  /** @param {string | Buffer | ArrayBuffer} chunk */
  #fromClient(chunk) {
    const tcp = this.#tcp;
    if (!tcp || tcp.write(chunk instanceof ArrayBuffer ? new Uint8Array(chunk) : chunk)) return;
    if (tcp.writableLength > MAX_UNSENT_TO_CORE) this.release();
  }

  /** Returns whether to read on. @param {number} size */
  #fromCore(size) {
    const read = readBuffer.subarray(0, size);
    const data = this.#partial.length > 0 ? Buffer.concat([this.#partial, read]) : read;
    let from = 0;
    let sent = true;
    for (let end; from < data.length && (end = endOfChunk(data, from)); from = end) {
      sent = this.#channel?.sendMessageBinary(data.subarray(from, end)) ?? true;
    }
    const rest = from < data.length ? data.subarray(from) : NOTHING;
    this.#partial = data === read && rest.length > 0 ? Buffer.from(rest) : rest;
    return sent || !this.#resumeWhenSent();
  }

  /** Returns false if the channel has drained already. */
  #resumeWhenSent() {
    // Only once it is needed, for the same reason as above.
    if (!this.#watchesChannel) this.#channel?.onBufferedAmountLow(() => this.#tcp?.resume());
    this.#watchesChannel = true;
    return Boolean(this.#channel?.bufferedAmount());
  }
}

serveIq(iqSocket, () => new Relay());
