"use strict";
// Text from the input reaches the page only as text nodes, never as markup.
const { columns, edits } = JSON.parse(document.getElementById("data").textContent);
const PAGE_SIZE = 50;
const BASES_PER_LINE = 100;
const isNumeric = (title) => /^(length|depth|position|strands|haplotypes|site)/.test(title);
const titles = [
  "bubble", "type", "length_a", "length_b", "depth_a", "depth_b", "haplotypes_a", "haplotypes_b",
  "site", "filter", "contig", "position", "variants",
].filter((title) => columns[title].some(Boolean));
const everyRow = columns.bubble.map((_, row) => row);
const state = { rows: everyRow, page: 0, sortedBy: "bubble", direction: 1 };
let haystacks;

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(document.querySelector("svg").namespaceURI, tag), attributes, children);

function drawing(row) {
  const label = (x, y, text) => svg("text", { x, y, "text-anchor": "middle" }, text);
  const facts = (leg) => {
    const depth = columns[`depth_${leg}`][row];
    return `${leg}: length ${columns[`length_${leg}`][row]}${depth ? `, depth ${depth}` : ""}`;
  };
  const picture = svg("svg", { viewBox: "0 0 620 140", role: "img" }, label(310, 16, facts("a")));
  if (columns.type[row] === "cycle") {
    picture.append(svg("path", { class: "a", d: "M310 32a90 45 0 1 0 0.1 0" }));
    return picture;
  }
  picture.append(
    svg("path", { class: "a", d: "M150 70C190 70 190 32 240 32H380C430 32 430 70 470 70" }),
    svg("path", { class: "b", d: "M150 70C190 70 190 108 240 108H380C430 108 430 70 470 70" }),
    label(310, 132, facts("b")),
  );
  for (const [flank, x] of [[columns.source[row], 20], [columns.sink[row], 470]]) {
    if (flank) picture.append(svg("path", { class: "flank", d: `M${x} 70h130` }), label(x + 65, 56, flank));
  }
  return picture;
}

function alignment(row) {
  let [a, b] = [columns.sequence_a[row], columns.sequence_b[row]];
  const isAligned = edits[row].length > 0;
  for (const [startA, sizeA, startB, sizeB] of [...edits[row]].reverse()) {
    if (sizeA === sizeB) continue;
    a = a.slice(0, startA) + "-".repeat(sizeB) + a.slice(startA);
    b = b.slice(0, startB) + "-".repeat(sizeA) + b.slice(startB);
  }
  const block = html("pre", {});
  for (let start = 0; start < Math.max(a.length, b.length); start += BASES_PER_LINE) {
    for (const [leg, own, other] of [["a", a, b], ["b", b, a]]) {
      const bases = [...own.slice(start, start + BASES_PER_LINE)].map((base, offset) =>
        isAligned && base !== other[start + offset] ? html("mark", { class: leg }, base) : base);
      if (bases.length) block.append(`${leg}  `, ...bases, "\n");
    }
    block.append("\n");
  }
  return block;
}

function toggle(line, row) {
  const wasOpen = line.getAttribute("aria-expanded") === "true";
  line.setAttribute("aria-expanded", !wasOpen);
  if (wasOpen) return line.nextSibling.remove();
  const notes = Object.keys(columns)
    .filter((title) => /^(path_|depth_.:|variants)/.test(title) && columns[title][row])
    .map((title) => html("p", {}, html("b", {}, title), ` ${columns[title][row]}`));
  const cell = html("td", { colspan: titles.length }, drawing(row), alignment(row), ...notes);
  line.after(html("tr", { class: "detail" }, cell));
}

function render() {
  const first = state.page * PAGE_SIZE;
  const shown = state.rows.slice(first, first + PAGE_SIZE);
  document.getElementById("rows").replaceChildren(...shown.map((row) => {
    const cells = titles.map((title) => html("td", { class: isNumeric(title) ? "number" : "" }, columns[title][row]));
    const line = html("tr", { class: "row", tabindex: 0, "aria-expanded": false }, ...cells);
    line.onclick = () => toggle(line, row);
    line.onkeydown = (event) => { if (event.key === "Enter") toggle(line, row); };
    return line;
  }));
  document.getElementById("count").textContent =
    shown.length ? `${first + 1} to ${first + shown.length} of ${state.rows.length}` : "No bubbles";
  document.getElementById("previous").disabled = first === 0;
  document.getElementById("next").disabled = first + PAGE_SIZE >= state.rows.length;
  for (const header of document.querySelectorAll("th")) {
    const order = state.direction > 0 ? "ascending" : "descending";
    header.setAttribute("aria-sort", header.textContent === state.sortedBy ? order : "none");
  }
}

function refresh() {
  const words = document.getElementById("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  haystacks ??= everyRow.map((row) => Object.values(columns).map((cells) => cells[row]).join("\t").toLowerCase());
  const keys = columns[state.sortedBy].map((cell, row) => {
    if (state.sortedBy === "bubble") return row;
    return isNumeric(state.sortedBy) ? Number(cell || -1) : cell;
  });
  state.rows = everyRow
    .filter((row) => words.every((word) => haystacks[row].includes(word)))
    .sort((x, y) => state.direction * ((keys[x] > keys[y]) - (keys[x] < keys[y])));
  state.page = 0;
  render();
}

document.getElementById("titles").append(...titles.map((title) => {
  const header = html("th", { class: isNumeric(title) ? "number" : "" }, html("button", {}, title));
  header.onclick = () => {
    state.direction = state.sortedBy === title ? -state.direction : 1;
    state.sortedBy = title;
    refresh();
  };
  return header;
}));
document.getElementById("search").oninput = refresh;
document.getElementById("previous").onclick = () => { state.page -= 1; render(); };
document.getElementById("next").onclick = () => { state.page += 1; render(); };
render();
