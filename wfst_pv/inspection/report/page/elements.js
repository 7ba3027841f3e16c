// What the parts of the report on errors are built from.

const paired = data.systems.length > 1;
const { measure, unit } = data; // WER and word, or CER and character
const UNIT = unit[0].toUpperCase() + unit.slice(1);
const LETTERS = ["A", "B"];
const KINDS = {
  S: { key: "substitutions", title: "Substituted" },
  D: { key: "deletions", title: "Deleted" },
  I: { key: "insertions", title: "Inserted" },
};

const signed = (value, digits = 0) => (value < 0 ? "−" : value > 0 ? "+" : "") + Math.abs(value).toFixed(digits);
const largest = (values) => values.reduce((most, value) => Math.max(most, value), 0);
const letter = (system) => paired && make("span.letter", LETTERS[system]);

/** An element that reaches from `from` to `to` along its parent, both as shares of the width. */
function stretch(name, from, to) {
  const element = make(name);
  element.style.left = `${100 * from}%`;
  element.style.width = `${100 * (to - from)}%`;
  return element;
}

/** Pairs of a name and a value. */
function drawFacts(facts) {
  return make("dl.facts", facts.map(([name, value]) => make("div", make("dt", name), make("dd", value))));
}
