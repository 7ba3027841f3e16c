// The page of an assessment: a summary, the sounds to practise, and each recording word by word.

const EXAMPLES = 3;
const AT_ONCE = 100; // recordings
let picked = null; // the phone whose weak tokens are looked at

const phonesOf = (utterance) => utterance.words.flatMap((word) => word.phones);
const isWeak = ({ score }) => score < data.weak;
const differs = ({ phone, heard }) => heard.length !== 1 || heard[0] !== phone;
const heardAs = ({ heard }) => heard.join(" ") || "nothing";
const points = (phones) => Math.floor((100 * phones.reduce((sum, { score }) => sum + score, 0)) / phones.length + 1e-9);
const ofSpeaker = () => data.utterances.filter(({ speaker }) => ["", speaker].includes(byId("speaker").value));

/** A button that plays a word, or plain text if the page lacks the audio. */
function playable(name, label, { clip }, { span }) {
  if (!clip) return make(`span.${name.replace("link", "example")}`, label);
  const control = button(`button.${name}`, label, () => play(clip, span, control));
  control.ariaPressed = "false";
  return control;
}

function drawSound(one) {
  const weak = isWeak(one);
  const name = `span.sound${one.score < data.wrong ? ".wrong" : weak ? ".weak" : ""}`;
  const notes = weak ? [`${points([one])}`, differs(one) && `→ ${heardAs(one)}`].filter(Boolean) : [];
  const element = make(name, make("b", own(one.phone)), notes.map((note) => make("small", note)));
  element.title = `${one.phone}: ${points([one])}, heard as ${heardAs(one)}`;
  return element;
}

function drawWord(utterance, word) {
  const text = make("bdi.text", word.text);
  if (!word.span) return make("span.unspoken", text, make("span.quiet", "not found"));
  return playable("spoken", [text, make("span.sounds", word.phones.map(drawSound))], utterance, word);
}

function drawUtterance(utterance) {
  const phones = phonesOf(utterance);
  const words = utterance.words.map((word) => ({ element: drawWord(utterance, word), span: word.span }));
  const timed = words.filter(({ span }) => span);
  const control = utterance.clip && button("button.play", "", () => play(utterance.clip, null, control, timed));
  if (control) Object.assign(control, { ariaLabel: `Play ${utterance.id}`, ariaPressed: "false" });
  const weak = counted(phones.filter(isWeak).length, "weak sound");
  const tallies = phones.length > 0 && make("div.tallies", make("span.quiet", weak), make("span.status", `${points(phones)}`));
  const line = make("div.words", words.map(({ element }) => element));
  line.dir = /^\P{L}*[\p{Script=Arabic}\p{Script=Hebrew}]/u.test(utterance.words[0]?.text ?? "") ? "rtl" : "ltr";
  const body = utterance.error ? make("p.failure", "Not assessed: ", own(utterance.error)) : line;
  return make("article.card", make("header", control, make("h3", own(utterance.id)), tallies), body);
}

/** Each phone that is weak somewhere, with how often it occurs and its weak tokens. Those with most come first. */
function weakPhones(utterances) {
  const found = new Map();
  for (const utterance of utterances) {
    for (const word of utterance.words) {
      for (const one of word.phones) {
        if (!found.has(one.phone)) found.set(one.phone, { phone: one.phone, count: 0, weak: [] });
        found.get(one.phone).count++;
        if (isWeak(one)) found.get(one.phone).weak.push({ ...one, word, utterance });
      }
    }
  }
  const rows = [...found.values()].filter(({ weak }) => weak.length);
  return rows.sort((a, b) => b.weak.length - a.weak.length || a.count - b.count);
}

function practiceRow({ phone, count, weak }) {
  const heard = new Map();
  for (const one of weak.filter(differs)) heard.set(heardAs(one), (heard.get(heardAs(one)) ?? 0) + 1);
  const usual = [...heard].sort((a, b) => b[1] - a[1]).slice(0, EXAMPLES);
  const worst = [...weak].sort((a, b) => a.score - b.score);
  const words = [...new Set(worst.map(({ word }) => word.word))].slice(0, EXAMPLES);
  const examples = words.map((text) => worst.find(({ word }) => word.word === text));
  return [
    button("button.link", own(phone), () => pick(phone)),
    `${whole(weak.length)} of ${whole(count)}`,
    own(usual.map(([text, times]) => (times > 1 ? `${text} (${times})` : text)).join(", ")),
    examples.map(({ word, utterance }) => [playable("link", own(word.word), utterance, word), " "]),
  ];
}

function drawSummary() {
  const utterances = ofSpeaker();
  const phones = utterances.flatMap(phonesOf);
  const failed = utterances.filter(({ error }) => error).length;
  const score = make(
    "div.card",
    make("h2", "Mean score"),
    make("p.headline", phones.length ? [`${points(phones)}`, make("small", " of 100")] : "None"),
    make("p.quiet", `${counted(utterances.length, "recording")}${failed ? `, ${whole(failed)} not assessed` : ""}`),
    make("p.quiet", `${whole(phones.filter(isWeak).length)} weak of ${counted(phones.length, "sound")}`),
  );
  const headings = ["Sound", "Weak", "Heard as", "Weakest in"];
  byId("summary").replaceChildren(score, table("Sounds to practise", headings, weakPhones(utterances), practiceRow));
}

/** List the recordings in which this phone is weak, or all of them. */
function pick(phone) {
  stop();
  picked = phone;
  Object.assign(byId("picked"), { hidden: phone === null, textContent: `Only with a weak ${phone}` });
  byId("list").replaceChildren();
  showMore();
}

function showMore() {
  const wanted = ofSpeaker().filter((one) => picked === null || phonesOf(one).some((p) => p.phone === picked && isWeak(p)));
  const shown = byId("list").children.length;
  byId("list").append(...wanted.slice(shown, shown + AT_ONCE).map(drawUtterance));
  byId("more").hidden = wanted.length <= shown + AT_ONCE;
}

function start() {
  drawSummary();
  pick(null);
}

const speakers = [...new Set(data.utterances.map(({ speaker }) => speaker))].filter(Boolean);
for (const speaker of speakers) byId("speaker").append(new Option(speaker, speaker));
byId("choice").hidden = speakers.length < 2;
byId("audio").textContent = data.audio;
byId("speaker").onchange = start;
byId("picked").onclick = () => pick(null);
byId("more").onclick = showMore;
start();
