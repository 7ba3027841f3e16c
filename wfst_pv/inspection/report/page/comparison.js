// Two systems: their difference, the tests of it, and where it lies.

const SIGNIFICANT = 0.05;
const OUTCOMES = {
  right: "Right in both",
  same_error: "Wrong in the same way",
  other_error: "Wrong in another way",
  improved: "Improved",
  worsened: "Worsened",
  insertions_removed: "Insertions removed",
  insertions_added: "Insertions added",
  net: "Net gain",
};

const chance = (p) => (p === null ? "no test" : p < 1e-4 ? "p < 0.0001" : `p = ${p.toFixed(4)}`);
const range = (interval, digits) => interval.map((bound) => signed(bound, digits)).join(" to ");

function verdict({ difference, matched_pairs: { p }, rough }) {
  if (!difference) return "As many errors";
  if (rough) return "Too few segments to judge";
  if (p === null) return "No test applies";
  return p >= SIGNIFICANT ? "No clear difference" : difference < 0 ? "B is better" : "A is better";
}

function drawDifference(comparison) {
  const { difference, interval, relative, relative_interval: bounds, matched_pairs: pairs } = comparison;
  const facts = [
    ["Relative", relative === null ? "none" : `${signed(relative, 1)}%${bounds ? ` (${range(bounds, 1)})` : ""}`],
    [`Matched pairs, ${counted(pairs.segments, "segment")}`, chance(pairs.p)],
    ["McNemar, on utterances", chance(comparison.mcnemar.p)],
    ["Unpaired t-test", chance(comparison.t_test.p)],
  ];
  return make(
    "div.card",
    make("h2", "B minus A", make("span.verdict", verdict(comparison))),
    make("p.headline", signed(difference, 2), make("small", " points")),
    make("p.quiet", interval ? `95% interval ${range(interval, 2)}` : "One utterance gives no interval"),
    interval && drawAroundZero(difference, interval),
    drawFacts(facts),
  );
}

function drawAroundZero(value, interval) {
  const reach = 1.1 * largest([value, ...interval].map(Math.abs)) || 1;
  const [low, high, at] = [...interval, value].map((one) => 0.5 + one / reach / 2);
  return make("div.scale", stretch("i.zero", 0.5, 0.5), stretch("i.whisker", low, high), stretch("i.dot", at, at));
}

function drawChanges({ utterances, words, by_word: byWord, by_rule: byRule, no_rule: noRule }) {
  const outcome = ([key, label]) => [
    label,
    ...[utterances, words].map((counts) => (key in counts ? (key === "net" ? signed : whole)(counts[key]) : "")),
  ];
  const breakdown = (title, heading, rows, name) =>
    table(title, [heading, "Gains", "Losses", "Net"], rows, (row) => [
      name(row),
      whole(row.improved + row.insertions_removed),
      whole(row.worsened + row.insertions_added),
      signed(row.net),
    ]);
  const word = ({ name }) => {
    const test = (said, heard) => said !== heard && (said ?? heard) === name;
    return button("button.link", own(name), () => showOnly({ label: ["Errors on ", own(name)], test }));
  };
  const losses = byWord.filter((row) => row.net < 0).sort((one, other) => one.net - other.net);
  const rules = [...byRule, { ...noRule, name: "(no rule)" }];
  return make(
    "div.cards",
    table("Outcomes", ["Outcome", "Utterances", `${UNIT}s`], Object.entries(OUTCOMES), outcome),
    breakdown("Gained most", UNIT, byWord.filter((row) => row.net > 0), word),
    breakdown("Lost most", UNIT, losses, word),
    byRule.length > 0 && breakdown("By B's rules", "Rule", rules, (row) => own(row.name)),
  );
}
