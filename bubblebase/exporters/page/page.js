"use strict";
// Text from the input reaches the page only as text nodes, never as markup.

const tables = {}; // By section, once it is made.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child || child === 0));
  return node;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(document.querySelector("figure svg").namespaceURI, tag), attributes, children);

const label = (x, y, text, anchor = "middle") => svg("text", { x, y, "text-anchor": anchor }, text);
const grouped = (number) => (number === "" ? "" : Number(number).toLocaleString("en-US"));
const joined = (items) => items.flatMap((item, n) => (n ? [", ", item] : [item]));
const listed = (text) => text.split(/[,;]/).filter(Boolean);
const distinct = (items) => [...new Set(items)];
const swatch = (style, text) => html("span", { class: "key" }, html("i", { class: style }), text);
const verdict = (text) => text && html("span", { class: /^(PASS|ok)$/.test(text) ? "good" : "bad" }, text);

// A line of an opened row. It is left out if there is nothing to say.
const fact = (title, ...parts) =>
  parts.some(Boolean) && html("p", { class: "fact" }, html("b", {}, title), html("span", {}, ...parts));
const facts = (columns, row, pattern) => Object.keys(columns)
  .filter((title) => pattern.test(title))
  .map((title) => fact(title, columns[title][row] && html(/^(sequence|path|info)/.test(title) ? "code" : "span", {}, columns[title][row])));

function grid(titles, rows) {
  const line = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  const table = html("table", {}, line("th", titles));
  for (const cells of rows) table.append(line("td", cells));
  return rows.length > 0 && html("div", { class: "grid" }, table);
}

// The address holds each table's search and order, and under `at` the section that is in view.
const address = () => new URLSearchParams(location.hash.slice(1));

function addressWith(changes) {
  const parts = address();
  for (const [key, value] of Object.entries(changes)) value ? parts.set(key, value) : parts.delete(key);
  return `#${parts}`;
}

function follow() {
  for (const table of Object.values(tables)) table.follow();
  document.getElementById(address().get("at"))?.scrollIntoView();
}

function link(changes, text) {
  const anchor = html("a", { href: addressWith(changes) }, text);
  anchor.onclick = (event) => {
    event.stopPropagation();
    const origin = anchor.closest("section");
    if (origin) history.replaceState(null, "", addressWith({ at: origin.id })); // For the way back.
    anchor.setAttribute("href", addressWith(changes));
    if (anchor.hash === location.hash) follow();
  };
  return anchor;
}

// A row's name, as a link if the page has that row.
function linkTo(section, name, text = name) {
  const table = tables[section];
  if (table?.names.has(name)) return link({ [section]: quoted(name), at: section }, text);
  return html("span", { title: table?.data.file ? `Only in ${table.data.file}` : "" }, text);
}

const bubblesIn = (text) => text.match(/bubble\d+/g) ?? [];
const bubbleLinks = (text) => joined(listed(text).map((term) => linkTo("bubbles", bubblesIn(term)[0], term)));

// The calls and events that name one of these bubbles, but for the one that asks.
function related(bubbles, own) {
  return ["calls", "events"].filter((section) => tables[section]).map((section) => {
    const { columns } = tables[section].data;
    const names = Object.values(columns)[0].filter((name, row) =>
      name !== own && bubblesIn(columns.bubbles[row]).some((bubble) => bubbles.includes(bubble)));
    return fact(own ? `${section} that share a bubble` : section,
      ...joined(names.slice(0, 200).map((name) => linkTo(section, name))), names.length > 200 && ", …");
  });
}

// A long name of a contig is cut, and the position never is.
const place = (contig, position) => contig && html("span", { class: "place", title: `${contig}:${position}` },
  html("span", {}, contig), `:${position}`);
