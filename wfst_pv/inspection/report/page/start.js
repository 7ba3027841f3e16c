// Fill the template.

const [{ sentences, words }] = data.systems;
const size = [counted(sentences, "utterance"), counted(words, unit), counted(data.speakers.length, "speaker")];
document.title = `Recognition errors: ${data.systems.map((system) => system.name).join(" and ")}`;
byId("source").append("Against ", own(data.source), `: ${size.join(", ")}`);
for (const element of document.querySelectorAll(".paired")) element.hidden = !paired;
byId("summary").append(...drawSummary());
if (paired) {
  byId("summary").append(drawDifference(data.comparison));
  byId("comparison").append(drawChanges(data.comparison));
}
byId("speakers").append(drawSpeakers());
byId("confusions").append(drawConfusions());
startList();
