// One utterance: columns of the reference's word over each system's, which wrap like text.

const DOUBTFUL = 0.5; // a lower confidence is stressed
const RIGHT_TO_LEFT = /^\P{L}*[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]/u;

/** `S`, `D` or `I`; empty where nothing is wrong. A gap is null. */
const kindOf = (said, heard) => (said === heard ? "" : said === null ? "I" : heard === null ? "D" : "S");

/** `sought(said, heard, system)` tells which words to outline. */
function drawUtterance(utterance, sought) {
  const timed = [];
  const rows = utterance.systems.map((_, system) => drawHeard(utterance, system, sought, timed));
  const columns = utterance.said.map((said, at) =>
    make("div.column", labelled(make("div.said", said && own(said)), "Ref"), rows.map((row) => row[at])),
  );
  const alignment = make("div.alignment", columns);
  alignment.dir = RIGHT_TO_LEFT.test(utterance.text) ? "rtl" : "ltr";
  if (timed.length) {
    timed[0].element.tabIndex = 0;
    alignment.onkeydown = (event) => moveAmongWords(event, alignment);
  }
  return make("article.card", drawHeading(utterance, timed), alignment, drawWritten(utterance));
}

function labelled(cell, label) {
  cell.dataset.label = label;
  return cell;
}

/** A system's cell for each column. Those that can be played are added to `timed`. */
function drawHeard(utterance, system, sought, timed) {
  const { heard, expected, spans, confidences } = utterance.systems[system];
  let place = 0;
  return heard.map((word, at) => {
    const said = expected[at];
    const kind = kindOf(said, word);
    const [span, confidence] = word === null ? [] : [spans?.[place], confidences?.[place]];
    if (word !== null) place += 1;
    const element = make("span.word", word === null ? kind && "—" : own(word));
    if (kind) {
      element.classList.add(kind);
      element.title = KINDS[kind].title;
    }
    if (sought(said, word, system)) element.classList.add("sought");
    if (span) {
      const onclick = () => play(utterance.clip, span, element);
      Object.assign(element, { role: "button", tabIndex: -1, ariaPressed: "false", onclick });
      timed.push({ element, span });
    }
    const figure = make(confidence < DOUBTFUL ? "small.doubtful" : "small", confidence?.toFixed(2));
    return labelled(make("div.heard", element, confidences && figure), paired ? LETTERS[system] : "Hyp");
  });
}

/** An utterance's words are one stop for Tab, and the arrow keys move among them. */
function moveAmongWords(event, alignment) {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const word = event.target;
  const words = [...alignment.querySelectorAll("[role=button]")];
  const row = words.filter((one) => one.parentNode.dataset.label === word.parentNode.dataset.label);
  const column = words.filter((one) => one.parentNode.parentNode === word.parentNode.parentNode);
  const forward = alignment.dir === "rtl" ? -1 : 1;
  const otherRow = () => column.find((one) => one !== word) ?? words.find((one) => !row.includes(one));
  const target = {
    ArrowRight: () => row[row.indexOf(word) + forward],
    ArrowLeft: () => row[row.indexOf(word) - forward],
    ArrowUp: otherRow,
    ArrowDown: otherRow,
    Home: () => row[0],
    End: () => row.at(-1),
    Enter: () => word.click(),
    " ": () => word.click(),
  }[event.key];
  if (!target) return;
  event.preventDefault();
  const next = target();
  if (!next) return;
  for (const one of words) one.tabIndex = one === next ? 0 : -1;
  next.focus();
}

function drawHeading(utterance, timed) {
  const { id, clip, speaker, words, no_clip: reason } = utterance;
  const control = clip ? button("button.play", "", () => play(clip, null, control, timed)) : null;
  if (control) Object.assign(control, { ariaLabel: `Play ${id}`, ariaPressed: "false" });
  const tallies = utterance.systems.map(({ errors, status }, system) =>
    make("span.tally", letter(system), counted(errors, "error"), status && make("span.status", own(status))),
  );
  const about = ["Speaker ", own(speaker), ` · ${counted(words, unit)}`, reason && ` · No audio: ${reason}`];
  return make("header", control, make("h3", own(id)), make("span.quiet", about), make("span.tallies", tallies));
}

/** The texts that lost punctuation or marks in scoring. */
function drawWritten(utterance) {
  const labels = ["Ref", ...(paired ? LETTERS : ["Hyp"])];
  const texts = [utterance, ...utterance.systems].flatMap(({ written }, at) =>
    written ? [make("dt", labels[at]), make("dd", own(written))] : [],
  );
  return texts.length > 0 && make("details", make("summary", "As written"), make("dl", texts));
}
