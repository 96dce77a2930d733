"use strict";
// Text from the input reaches the page only as text nodes, never as markup.
const PAGE_SIZE = 50;

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(document.querySelector("svg").namespaceURI, tag), attributes, children);

const label = (x, y, text) => svg("text", { x, y, "text-anchor": "middle" }, text);
const notes = (columns, row, pattern) => Object.keys(columns)
  .filter((title) => pattern.test(title) && columns[title][row])
  .map((title) => html("p", {}, html("b", {}, title), ` ${columns[title][row]}`));

// Make a section's table, if the page has that section. `describe` gets its data, and returns the
// titles to show, a pattern for the numeric ones, and what an opened row holds. It may also give
// a cell's content and a column's heading.
function browse(name, describe) {
  const section = document.getElementById(name);
  if (!section) return;
  const part = (selector) => section.querySelector(selector);
  const data = JSON.parse(part("script").textContent);
  const { columns } = data;
  const { titles, numeric, detail, cell = (title, row) => columns[title][row], heading = (title) => title } = describe(data);
  const everyRow = Object.values(columns)[0].map((_, row) => row);
  const state = { rows: everyRow, page: 0, sortedBy: titles[0], direction: 1 };
  const style = (title) => ({ class: numeric.test(title) ? "number" : "" });
  let haystacks;

  function toggle(line, row) {
    const wasOpen = line.getAttribute("aria-expanded") === "true";
    line.setAttribute("aria-expanded", !wasOpen);
    if (wasOpen) return line.nextSibling.remove();
    line.after(html("tr", { class: "detail" }, html("td", { colspan: titles.length }, ...detail(row))));
  }

  function render() {
    const first = state.page * PAGE_SIZE;
    const shown = state.rows.slice(first, first + PAGE_SIZE);
    part("tbody").replaceChildren(...shown.map((row) => {
      const cells = titles.map((title) => html("td", style(title), cell(title, row)));
      const line = html("tr", { class: "row", tabindex: 0, "aria-expanded": false }, ...cells);
      line.onclick = () => toggle(line, row);
      line.onkeydown = (event) => { if (event.key === "Enter") toggle(line, row); };
      return line;
    }));
    part(".count").textContent =
      shown.length ? `${first + 1} to ${first + shown.length} of ${state.rows.length}` : `No ${name}`;
    part(".previous").disabled = first === 0;
    part(".next").disabled = first + PAGE_SIZE >= state.rows.length;
    const order = state.direction > 0 ? "ascending" : "descending";
    headers.forEach((header, n) => header.setAttribute("aria-sort", titles[n] === state.sortedBy ? order : "none"));
  }

  function refresh() {
    const words = part("input").value.toLowerCase().split(/\s+/).filter(Boolean);
    haystacks ??= everyRow.map((row) => Object.values(columns).map((cells) => cells[row]).join("\t").toLowerCase());
    const keys = columns[state.sortedBy].map((text, row) => {
      if (state.sortedBy === titles[0]) return row;
      return numeric.test(state.sortedBy) ? Number(text.replace(/^\.?$/, "-Infinity")) : text;
    });
    state.rows = everyRow
      .filter((row) => words.every((word) => haystacks[row].includes(word)))
      .sort((x, y) => state.direction * ((keys[x] > keys[y]) - (keys[x] < keys[y])));
    state.page = 0;
    render();
  }

  const headers = titles.map((title) => {
    const header = html("th", style(title), html("button", {}, heading(title)));
    header.onclick = () => {
      state.direction = state.sortedBy === title ? -state.direction : 1;
      state.sortedBy = title;
      refresh();
    };
    return header;
  });
  part("thead tr").append(...headers);
  part("input").oninput = () => titles.length && refresh();
  part(".previous").onclick = () => { state.page -= 1; render(); };
  part(".next").onclick = () => { state.page += 1; render(); };
  render();
}
