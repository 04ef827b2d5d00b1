// A shared whiteboard, as an IMS data channel application. Each message is JSON: "clear", or a
// line as [x1, y1, x2, y2].

/** @type {import('../page/sandbox_api.js').Api} */
const ims = Reflect.get(window, 'ims');
const APP_ID = 'whiteboard';
const [OWN_INK, OTHER_INK] = ims.mayOpen ? ['red', 'blue'] : ['blue', 'red'];

const canvas = /** @type {HTMLCanvasElement} */ (document.querySelector('canvas'));
const note = /** @type {HTMLElement} */ (document.querySelector('p'));
const button = /** @type {HTMLButtonElement} */ (document.querySelector('button'));
const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'));

/**
 * @param {unknown} action
 * @param {string} ink
 */
function apply(action, ink) {
  if (action === 'clear') pen.clearRect(0, 0, canvas.width, canvas.height);
  if (!Array.isArray(action) || action.length !== 4 || !action.every(Number.isFinite)) return;
  Object.assign(pen, { strokeStyle: ink, lineWidth: 8, lineCap: 'round' });
  pen.beginPath();
  pen.moveTo(action[0], action[1]);
  pen.lineTo(action[2], action[3]);
  pen.stroke();
}

/** @param {PointerEvent} event */
function pointOf({ offsetX, offsetY }) {
  return [offsetX, offsetY].map((at) => Math.round((at * canvas.width) / canvas.clientWidth));
}

/** @param {import('../page/sandbox_api.js').AppChannel} channel */
function share(channel) {
  /** @param {unknown} action */
  const act = (action) => {
    apply(action, OWN_INK);
    channel.send(JSON.stringify(action));
  };
  /** @type {number[] | undefined} */
  let last;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    last = pointOf(event);
    act([...last, ...last]);
  };
  canvas.onpointermove = (event) => last && act([...last, ...(last = pointOf(event))]);
  canvas.onlostpointercapture = () => (last = undefined);
  button.onclick = () => act('clear');
  channel.onmessage = (data) => apply(JSON.parse(String(data)), OTHER_INK);
  channel.onclose = () => {
    canvas.onpointerdown = canvas.onpointermove = null;
    showState(false, 'The channel has closed');
  };
  showState(true, `Loaded on stream ${ims.streamId}, shared on ${channel.id}. You draw ${OWN_INK}`);
}

/** @type {(isShared: boolean, text: string) => void} */
function showState(isShared, text) {
  document.body.classList.toggle('shared', isShared);
  button.disabled = !isShared;
  note.textContent = text;
}

const opening = ims.mayOpen ? ims.openChannel(APP_ID) : ims.acceptChannel(APP_ID);
opening.then(share, (error) => showState(false, `Not shared: ${error.message}`));
