// The audio and video of one peer connection. The gateway needs nothing special of them.
import { Picture } from './picture.js';
import { Voice } from './voice.js';

/**
 * @typedef {'audio' | 'video'} Kind
 *
 * @typedef {object} TrackOptions
 * @property {Kind[]} [media] to offer at first
 * @property {string[]} [audioCodecs] the only ones to offer or accept, such as "opus/48000"
 * @property {'max-bundle' | 'none'} [bundle] in place of the browser's own policy
 */

export class Tracks {
  /** @type {{audio?: Voice, video?: Picture}} */
  ends = {};
  #connection;
  #options;

  /**
   * @param {RTCPeerConnection} connection
   * @param {TrackOptions} options
   */
  constructor(connection, options) {
    this.#connection = connection;
    this.#options = options;
  }

  /** For the side that makes the call. */
  addFirst() {
    for (const kind of this.#options.media ?? []) this.add(kind);
  }

  /** @param {Kind} kind */
  add(kind) {
    if (this.ends[kind]) return;
    const end =
      kind === 'audio' ? (this.ends.audio = new Voice()) : (this.ends.video = new Picture());
    this.#connection.addTrack(end.stream.getTracks()[0], end.stream);
    const transceiver = this.#transceiver(kind);
    end.play(transceiver.receiver);
    if (kind !== 'audio' || !this.#options.audioCodecs) return;
    const known = RTCRtpReceiver.getCapabilities(kind)?.codecs ?? [];
    transceiver.setCodecPreferences(
      this.#options.audioCodecs.flatMap((name) =>
        known.filter(({ mimeType, clockRate }) => `${mimeType}/${clockRate}` === `audio/${name}`),
      ),
    );
  }

  /** @param {string} sdp either side's */
  editOffer(sdp) {
    return this.#options.bundle === 'none' ? sdp.replace(/^a=group:BUNDLE.*\r?\n/m, '') : sdp;
  }

  /** @param {string} offer the peer's, whose every kind of media is then sent too */
  accept(offer) {
    for (const [, kind] of offer.matchAll(/^m=(audio|video) [1-9]/gm)) {
      this.add(/** @type {Kind} */ (kind));
    }
  }

  /**
   * @param {string} digits
   * @param {number} durationMs of each
   */
  sendDigits(digits, durationMs) {
    this.#transceiver('audio').sender.dtmf?.insertDTMF(digits, durationMs);
  }

  /**
   * @param {Kind} kind
   * @param {RTCStatsType} type
   */
  async statistics(kind, type) {
    let found;
    (await this.#connection.getStats()).forEach((report) => {
      if (report.kind === kind && report.type === type) found = report;
    });
    return found;
  }

  close() {
    for (const end of Object.values(this.ends)) end.close();
  }

  /** @param {Kind} kind */
  #transceiver(kind) {
    const all = this.#connection.getTransceivers();
    return /** @type {RTCRtpTransceiver} */ (all.find(({ sender }) => sender.track?.kind === kind));
  }
}
