// The list of utterances. All are filtered, but only one page of them is ever drawn.

const PAGE_SIZE = 25;
const form = byId("filters");
const fields = form.elements;
const collator = new Intl.Collator("en", { numeric: true });
const ORDERS = {
  errors: () => 0, // as they come
  rate: (one, other) => other.rate - one.rate,
  id: (one, other) => collator.compare(one.id, other.id),
};
const CHANGES = {
  better: ([a, b]) => b.errors < a.errors,
  worse: ([a, b]) => b.errors > a.errors,
  different: ([a, b]) => a.heard.some((word, at) => word !== b.heard[at]),
};
let picked = null; // from a table: whether a pair of (said, heard) is wanted
let found = [];
let page = 0;

const folded = (text) => text.normalize().toLowerCase();
const query = () => folded(fields.text.value).trim().replace(/\s+/g, " ");
const chosen = (system) => !fields.system.value || Number(fields.system.value) === system;

/** Add what filters and orders need. */
function prepare(utterance) {
  const { said, systems } = utterance;
  for (const system of systems) {
    system.expected ??= said;
    system.kinds = system.heard.map((word, at) => kindOf(system.expected[at], word)).join("");
    system.errors = system.kinds.length;
  }
  const rows = [said, ...systems.map((system) => system.heard)].map((row) => row.filter((word) => word !== null));
  utterance.words = rows[0].length;
  utterance.rate = systems.reduce((sum, system) => sum + system.errors, 0) / Math.max(utterance.words, 1);
  utterance.text = rows.map((row) => row.join(" ")).join("\n");
  const written = [utterance, ...systems].map((one) => one.written ?? "");
  utterance.searched = [utterance.text, folded([utterance.id, ...written].join("\n"))].join("\n");
}

function filter() {
  const text = query();
  const [speaker, kind, change] = [fields.speaker.value, fields.kind.value, fields.change.value];
  const playable = fields.playable.checked;
  const systems = data.systems.map((_, system) => system).filter(chosen);
  const hasKind = ({ kinds }) => (kind === "any" ? kinds : kind === "none" ? !kinds : kinds.includes(kind));
  const passes = (system) => hasKind(system) && (!picked || system.heard.some((w, at) => picked(system.expected[at], w)));
  found = data.utterances.filter(
    (one) =>
      one.searched.includes(text) &&
      (!speaker || one.speaker === speaker) &&
      (!playable || one.clip) &&
      (!change || CHANGES[change](one.systems)) &&
      systems[kind === "none" ? "every" : "some"]((system) => passes(one.systems[system])),
  );
  found.sort(ORDERS[fields.order.value]);
  byId("picked").hidden = !picked;
  byId("count").textContent = `${whole(found.length)} of ${counted(data.utterances.length, "utterance")}`;
  showPage(0);
}

function showPage(number) {
  stop();
  page = number;
  const pages = Math.ceil(found.length / PAGE_SIZE);
  const words = query().split(" ");
  const sought = (said, heard, system) =>
    picked ? chosen(system) && picked(said, heard) : words.includes(said) || words.includes(heard);
  const shown = found.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE).map((one) => drawUtterance(one, sought));
  byId("list").replaceChildren(...(shown.length ? shown : [make("p.card.quiet", "No utterance matches.")]));
  byId("pages").hidden = pages < 2;
  byId("page").textContent = `Page ${whole(page + 1)} of ${whole(pages)}`;
  byId("previous").disabled = page === 0;
  byId("next").disabled = page >= pages - 1;
}

function goToList() {
  byId("utterances-heading").focus({ preventScroll: true });
  byId("utterances").scrollIntoView();
}

/** Drop all filters but these, so that the list agrees with the figure that was clicked. */
function showOnly({ speaker = "", label = [], test = null }) {
  const order = fields.order.value;
  form.reset();
  fields.order.value = order;
  fields.speaker.value = speaker;
  picked = test;
  byId("picked").replaceChildren(make("span", label));
  filter();
  goToList();
}

function startList() {
  data.utterances.forEach(prepare);
  fields.order.querySelector("[value=rate]").textContent = `Highest ${measure}`;
  for (const { name } of data.speakers) fields.speaker.append(new Option(name, name));
  const any = (key) => data.utterances.some((one) => one.systems.some((system) => system[key]));
  byId("playable").hidden = !data.utterances.some((one) => one.no_clip);
  byId("help").textContent = [
    data.audio,
    any("spans") ? "Click a recognised word to hear it, or use the arrow keys and Enter." : "",
    any("confidences") ? "The figure under a word is its confidence." : "",
  ].join(" ");

  form.onsubmit = (event) => event.preventDefault();
  form.oninput = fields.playable.oninput = filter;
  byId("clear").onclick = () => showOnly({});
  byId("picked").onclick = () => {
    picked = null;
    filter();
    goToList();
  };
  for (const [id, step] of Object.entries({ previous: -1, next: 1 })) {
    byId(id).onclick = () => {
      showPage(page + step);
      goToList();
    };
  }
  document.addEventListener("keydown", (event) => event.key === "Escape" && stop());
  filter();
}
