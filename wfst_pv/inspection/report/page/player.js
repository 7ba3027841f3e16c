// One sound at a time. Web Audio starts and stops at the very sample, which an audio element does not.

const MARGIN = 0.03; // seconds around a word, whose edges are only known to a few frames
let context = null;
let decoded = { clip: null, buffer: null };
let playing = null;

/**
 * Play a clip, or its `span` of [start, end] seconds. `control` shows as pressed meanwhile, and a second press stops
 * it. Each of `words`, an element with its span, is marked as it sounds.
 */
async function play(clip, span, control, words = []) {
  const again = playing?.control === control;
  stop();
  if (again) return;
  const turn = (playing = { control, words });
  control.ariaPressed = "true";
  try {
    context ??= new AudioContext();
    context.resume();
    if (decoded.clip !== clip) decoded = { clip, buffer: context.decodeAudioData(bytesOf(clip).buffer) };
    const buffer = await decoded.buffer;
    if (playing === turn) sound(turn, buffer, span);
  } catch (error) {
    if (playing === turn) stop();
    byId("trouble").textContent = `This cannot be played: ${error.message}`;
  }
}

function bytesOf(clip) {
  const text = atob(clip);
  return new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
}

function sound(turn, buffer, span) {
  const [start, end] = span ? [Math.max(span[0] - MARGIN, 0), span[1] + MARGIN] : [0, buffer.duration];
  if (start >= buffer.duration) throw new Error("the word's time is past the end of the audio.");
  turn.source = new AudioBufferSourceNode(context, { buffer });
  turn.source.onended = () => playing === turn && stop();
  turn.source.connect(context.destination);
  turn.source.start(0, start, end - start);
  const zero = context.currentTime - start;
  (function follow() {
    if (playing !== turn) return;
    const now = context.currentTime - zero;
    for (const { element, span } of turn.words) element.classList.toggle("sounding", span[0] <= now && now < span[1]);
    requestAnimationFrame(follow);
  })();
}

function stop() {
  byId("trouble").textContent = "";
  if (!playing) return;
  playing.source?.stop();
  playing.control.ariaPressed = "false";
  for (const { element } of playing.words) element.classList.remove("sounding");
  playing = null;
}
