// baresip, behind Kamailio. It answers every call, sends a tone and records the far end.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import net from 'node:net';

import { measureTone, toneSample, WINDOW_SECONDS } from '../../../demo/audio/tone.js';
import { STATE_FOLDER, until } from '../../../demo/lab/lab.js';
import { ADDRESS } from '../../../demo/peers/tcp_party.js';
import { PEER_BEHIND_KAMAILIO } from './kamailio.js';

const CONTROL_PORT = 4444;
const WAV_HEADER_SIZE = 44;
// baresip hangs up at the end of its file.
const TONE_SECONDS = 90;
const MODULES = ['opus', 'amr', 'g722', 'g711', 'srtp', 'aufile', 'sndfile'];
const APPLICATIONS = ['account', 'menu', 'ctrl_tcp'];

let running;

function toneFile(frequency, rate, channels) {
  const second = Int16Array.from({ length: rate * channels }, (_, index) =>
    Math.round(32767 * toneSample(frequency, rate, Math.floor(index / channels))),
  );
  const file = Buffer.alloc(WAV_HEADER_SIZE + TONE_SECONDS * second.byteLength);
  file.write('RIFF....WAVEfmt ....................data');
  const fields = [16, 1 | (channels << 16), rate, second.byteLength, (2 * channels) | (16 << 16)];
  fields.forEach((value, index) => file.writeUInt32LE(value, 16 + 4 * index));
  file.writeUInt32LE(file.length - 8, 4);
  file.writeUInt32LE(file.length - WAV_HEADER_SIZE, 40);
  return file.fill(Buffer.from(second.buffer), WAV_HEADER_SIZE);
}

function writeConfig(folder, { codec, tone, sdes = false }) {
  const [, rate, channels = 1] = codec.split('/').map(Number);
  const { port, proxyPort } = PEER_BEHIND_KAMAILIO;
  const config = [
    `sip_listen ${ADDRESS}:${port}`,
    `net_interface ${ADDRESS}`,
    `ctrl_tcp_listen 127.0.0.1:${CONTROL_PORT}`,
    `audio_source aufile,${folder}/tone.wav`,
    `audio_path ${folder}`,
    `snd_path ${folder}`,
    'opus_complexity 0',
    'module_path /usr/lib/baresip/modules',
    ...MODULES.map((name) => `module ${name}.so`),
    ...APPLICATIONS.map((name) => `module_app ${name}.so`),
  ];
  const account = [
    '<sip:bob@ims.example>;regint=0;answermode=auto',
    `outbound="sip:${ADDRESS}:${proxyPort}"`,
    `audio_codecs=${codec}`,
    ...(sdes ? ['mediaenc=srtp-mand'] : []),
  ];
  writeFileSync(`${folder}/config`, `${config.join('\n')}\n`);
  writeFileSync(`${folder}/accounts`, `${account.join(';')}\n`);
  writeFileSync(`${folder}/tone.wav`, toneFile(tone, rate, channels));
}

class Baresip {
  #folder = mkdtempSync(`${STATE_FOLDER}/baresip-`);
  #log = '';
  #events = [];
  #recorded = 0;
  #child;
  #exited;
  #control;

  async start(options) {
    writeConfig(this.#folder, options);
    this.#child = spawn('stdbuf', ['-oL', 'baresip', '-4', '-f', this.#folder]);
    this.#exited = once(this.#child, 'exit');
    for (const output of [this.#child.stdout, this.#child.stderr]) {
      output.on('data', (text) => (this.#log += text));
    }
    await this.#until('start', () => this.#log.includes('baresip is ready'));
    this.#control = net.connect(CONTROL_PORT, '127.0.0.1').setEncoding('latin1');
    let rest = '';
    // Netstrings, each with a JSON object.
    this.#control.on('data', (text) => {
      rest += text;
      for (let head; (head = /^(\d+):/.exec(rest)); ) {
        const end = head[0].length + Number(head[1]);
        if (rest.length <= end) return;
        this.#events.push(JSON.parse(rest.slice(head[0].length, end)));
        rest = rest.slice(end + 1);
      }
    });
    await once(this.#control, 'connect');
  }

  /** One of its menu, such as "dial", "hold", "resume", "sndcode" or "hangup". */
  command(command, params = '') {
    const text = JSON.stringify({ command, params });
    this.#control.write(`${text.length}:${text},`);
  }

  /** Waits for an event of that type, such as "CALL_CLOSED". */
  event(type) {
    return this.#until(type, () => this.#events.find((event) => event.type === type));
  }

  digits() {
    const starts = this.#events.filter(({ type }) => type === 'CALL_DTMF_START');
    return starts.map(({ param }) => param).join('');
  }

  /** Waits for sound that has not been measured yet. */
  heard() {
    return this.#until('record', () => {
      const name = readdirSync(this.#folder).sort().findLast((file) => file.endsWith('-dec.wav'));
      const file = name ? readFileSync(`${this.#folder}/${name}`) : '';
      if (file.length <= WAV_HEADER_SIZE) return undefined;
      const [frameSize, rate] = [file.readUInt16LE(32), file.readUInt32LE(24)];
      const frames = Math.floor((file.length - WAV_HEADER_SIZE) / frameSize);
      const length = WINDOW_SECONDS * rate;
      if (frames < length || Math.abs(frames - this.#recorded) < length) return undefined;
      this.#recorded = frames;
      const offset = WAV_HEADER_SIZE + (frames - length) * frameSize;
      const sample = (_, index) => file.readInt16LE(offset + index * frameSize) / 32768;
      return [Float32Array.from({ length }, sample), rate];
    }).then((recording) => measureTone(...recording));
  }

  async stop() {
    this.#control?.destroy();
    this.#child.kill('SIGKILL');
    await this.#exited;
  }

  #until(what, probe) {
    return until(() => `baresip: ${what}\n${this.#log.slice(-2000)}`, probe);
  }
}

/** In place of the last one. `codec` is its only one, as in "opus/48000/2"; `tone` is in Hz. */
export async function start(options) {
  await stop();
  running = new Baresip();
  await running.start(options);
  return running;
}

export async function stop() {
  await running?.stop();
}
