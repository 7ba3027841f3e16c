// The data, and what every page is built from. A page's scripts are joined into one module.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const FIRST_ROWS = 8;
const MORE_ROWS = 100;

/** An element, from `tag.class.class`. Strings become text nodes, never markup; null and false are left out. */
function make(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  for (const child of children.flat(Infinity)) if (child != null && child !== false) element.append(child);
  return element;
}

/** Users' text, whose direction must not spill into what surrounds it. */
const own = (text) => make("bdi", text);

const whole = new Intl.NumberFormat("en").format;
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

function button(name, label, action) {
  return Object.assign(make(name, label), { type: "button", onclick: action });
}

/** A card with a table that shows its first rows, and more on request. `cells` makes a row from an item. */
function table(title, headings, items, cells) {
  const body = make("tbody");
  const more = button("button.link.more", "", () => {
    const next = body.rows.length;
    extend(MORE_ROWS);
    body.rows[next].querySelector("button")?.focus();
  });
  function extend(count) {
    for (const item of items.slice(body.rows.length, body.rows.length + count)) {
      const [name, ...figures] = cells(item);
      body.append(make("tr", Object.assign(make("th", name), { scope: "row" }), figures.map((one) => make("td", one))));
    }
    const left = items.length - body.rows.length;
    more.textContent = `Show ${Math.min(left, MORE_ROWS)} more`;
    more.hidden = !left;
  }
  extend(FIRST_ROWS);
  const head = make("thead", make("tr", headings.map((heading) => make("th", heading))));
  const rows = items.length ? make("div.scroll", make("table", head, body)) : make("p.quiet", "None");
  return make("div.card", title && make("h3", title), rows, more);
}
