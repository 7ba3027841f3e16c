// The figures of each system: in all, by speaker, and by confusion.

/** `reach` is the WER at the end of the scale, which the systems share. */
function drawSystem(system, index, reach) {
  const { name, wer, interval, words, missing, unscored } = system;
  const share = (count, total) => `${whole(count)} (${((100 * count) / Math.max(total, 1)).toFixed(1)}%)`;
  const facts = [
    ...Object.entries(KINDS).map(([kind, { key, title }]) => [[swatch(kind), title], share(system[key], words)]),
    ["Wrong utterances", share(system.wrong_sentences, system.sentences)],
    missing > 0 && ["No hypothesis, so deleted", counted(missing, "utterance")],
    unscored > 0 && ["No reference, so not scored", counted(unscored, "utterance")],
  ].filter(Boolean);
  const bounds = interval?.map((bound) => bound.toFixed(2)).join(" to ");
  const whisker = interval && stretch("i.whisker", interval[0] / reach, interval[1] / reach);
  return make(
    "div.card",
    make("h2", letter(index), own(name)),
    make("p.headline", `${wer.toFixed(2)}%`, make("small", ` ${measure}`)),
    make("p.quiet", interval ? `95% interval ${bounds}` : "One utterance gives no interval"),
    make("div.scale", segments(system, reach), whisker),
    drawFacts(facts),
  );
}

const swatch = (kind) => make(`i.swatch.${kind}`);

/** A bar as long as the WER, with a part for each kind of error. */
function segments(counts, reach) {
  let end = 0;
  return Object.entries(KINDS).map(([kind, { key }]) => {
    const start = end;
    end += (100 * counts[key]) / Math.max(counts.words, 1) / reach;
    return stretch(`i.segment.${kind}`, start, end);
  });
}

function drawSummary() {
  const reach = 1.05 * largest(data.systems.flatMap(({ wer, interval }) => [wer, ...(interval ?? [])])) || 1;
  return data.systems.map((system, index) => drawSystem(system, index, reach));
}

function drawSpeakers() {
  const worst = (speaker) => largest(speaker.systems.map((counts) => counts.wer));
  const speakers = [...data.speakers].sort((one, other) => other.systems[0].wer - one.systems[0].wer);
  const reach = largest(speakers.map(worst)) || 1;
  const rate = (counts) => make("div.rate", make("div.scale", segments(counts, reach)), counts.wer.toFixed(1));
  const headings = paired
    ? [`${measure} % of A`, `${measure} % of B`, "B − A"]
    : [`${measure} %`, "Sub", "Del", "Ins"];
  const cells = ({ name, systems: [a, b] }) => [
    button("button.link", own(name), () => showOnly({ speaker: name })),
    rate(a),
    ...(b ? [rate(b), signed(b.wer - a.wer, 1)] : Object.values(KINDS).map(({ key }) => whole(a[key]))),
    whole(a.sentences),
    whole(a.words),
  ];
  return table(null, ["Speaker", ...headings, "Utterances", `${UNIT}s`], speakers, cells);
}

function drawConfusions() {
  const tables = Object.entries(KINDS).map(([kind, { title }]) => {
    const cells = ({ said, heard, counts }) => {
      const words = () => (kind === "S" ? [own(said), " → ", own(heard)] : own(said ?? heard));
      const test = (one, other) => one === said && other === heard;
      const show = () => showOnly({ label: [`${title}: `, words()], test });
      return [button("button.link", words(), show), ...counts.map(whole)];
    };
    const headings = [kind === "S" ? "Said → recognised" : UNIT, ...(paired ? LETTERS : ["Times"])];
    return table([swatch(kind), title], headings, data.confusions[kind], cells);
  });
  return make("div.cards", tables);
}
