// A small, slow picture of one colour in place of a camera, and the colour of the far side's.

const SIZE = { width: 160, height: 120 };
const FRAME_MS = 200;

function newCanvas() {
  const canvas = Object.assign(document.createElement('canvas'), SIZE);
  return /** @type {CanvasRenderingContext2D} */ (
    canvas.getContext('2d', { willReadFrequently: true })
  );
}

export class Picture {
  #camera = newCanvas();
  #colour = [128, 128, 128];
  #timer = setInterval(() => this.#draw(), FRAME_MS);
  #screen = Object.assign(document.createElement('video'), { muted: true });
  #worker = new Worker('/key_frames.js');
  /** What to send. */
  stream = this.#camera.canvas.captureStream();

  /** @param {RTCRtpReceiver} receiver */
  play(receiver) {
    receiver.transform = new RTCRtpScriptTransform(this.#worker);
    this.#screen.srcObject = new MediaStream([receiver.track]);
    // It rejects if the call ends before the first frame.
    this.#screen.play().catch(() => {});
  }

  /** @param {number[]} colour red, green and blue, from 0 to 255 */
  sendColour(colour) {
    this.#colour = colour;
  }

  /** The colour in the middle of the latest decoded frame. */
  seen() {
    const copy = newCanvas();
    copy.drawImage(this.#screen, 0, 0, SIZE.width, SIZE.height);
    return Array.from(copy.getImageData(SIZE.width / 2, SIZE.height / 2, 1, 1).data.slice(0, 3));
  }

  /** Resolves when one has come. */
  async requestKeyFrame() {
    const arrived = new Promise((resolve) => (this.#worker.onmessage = resolve));
    this.#worker.postMessage('request');
    await arrived;
  }

  close() {
    clearInterval(this.#timer);
    this.#screen.srcObject = null;
    this.#worker.terminate();
  }

  #draw() {
    this.#camera.fillStyle = `rgb(${this.#colour.join()})`;
    this.#camera.fillRect(0, 0, SIZE.width, SIZE.height);
  }
}
