const MOST_CHOICES = 12; // Buttons for the values of one column.

// As in our other tables, a dot is no value, and an apostrophe keeps a name from being a formula.
function tsvCell(text) {
  const isFormula = /^[=+\-@"]/.test(text) && !/^([+-]|-[\d.]+)$/.test(text);
  return (isFormula ? "'" : "") + (text.replace(/[\t\r\n]/g, " ") || ".");
}

function saveTsv(name, lines) {
  const file = new Blob(lines.map((cells) => `${cells.map(tsvCell).join("\t")}\n`), { type: "text/tab-separated-values" });
  html("a", { href: URL.createObjectURL(file), download: `${name}.tsv` }).click();
}

// Make a section's table, if the page has that section. `describe` gets its data, and returns the
// `fields` to show and what an opened row holds. A field has a `title`, which is that of a column
// unless it gives its own `cell` and `key`. If the screen is too narrow, those with `spare` go, from 1 up.
function browse(name, describe) {
  const section = document.getElementById(name);
  if (!section) return;
  const part = (selector) => section.querySelector(selector);
  const data = JSON.parse(part("script").textContent);
  const { columns } = data, view = describe(data), search = searcher(data, view);
  const names = Object.values(columns)[0], pageSize = view.pageSize ?? 25;
  const fields = view.fields.filter((field, n) => !n || (field.isShown ?? columns[field.title]?.some(Boolean)));
  const state = { query: null, sort: null, rows: [], page: 0 };
  const style = (field) => ({ class: [field.isNumber && "number", field.spare && `spare${field.spare}`, field.style].filter(Boolean).join(" ") });

  function toggle(line, row) {
    const wasOpen = line.getAttribute("aria-expanded") === "true";
    line.setAttribute("aria-expanded", !wasOpen);
    if (wasOpen) return line.nextSibling.remove();
    const content = html("div", {}, ...view.detail(row));
    line.after(html("tr", { class: "detail" }, html("td", { colspan: fields.length }, content)));
  }

  function fit() {
    const frame = part(".scroll");
    frame.className = "scroll";
    for (const rank of [1, 2, 3]) if (frame.scrollWidth > frame.clientWidth) frame.classList.add(`without${rank}`);
  }

  function render() {
    const first = state.page * pageSize;
    const shown = state.rows.slice(first, first + pageSize);
    part("tbody").replaceChildren(...shown.map((row) => {
      const cells = fields.map((field) => html("td", style(field), field.cell ? field.cell(row) : columns[field.title][row]));
      const line = html("tr", { class: "row", tabindex: 0, "aria-expanded": false }, ...cells);
      line.onclick = () => toggle(line, row);
      line.onkeydown = (event) => { if (event.key === "Enter" && event.target === line) toggle(line, row); };
      return line;
    }));
    fit();
    if (state.query && state.rows.length === 1) toggle(part(".row"), shown[0]);
    part(".count").textContent = shown.length
      ? `${grouped(first + 1)} to ${grouped(first + shown.length)} of ${grouped(state.rows.length)}`
      : `No ${name}${data.leftOut ? " in this page" : ""}`;
    part(".previous").disabled = first === 0;
    part(".next").disabled = first + pageSize >= state.rows.length;
    part(".save").disabled = !shown.length;
  }

  // Rows without a value go last, whichever the direction.
  function sorted(rows, field, direction) {
    const textOf = (row) => columns[field.title][row];
    const keyOf = field.key ?? (field.isNumber ? (row) => numberIn(textOf(row)) : textOf);
    const keyed = rows.map((row) => [keyOf(row), row]), isBlank = ([key]) => key === "" || Number.isNaN(key);
    return keyed
      .sort((x, y) => isBlank(x) - isBlank(y) || direction * ((x[0] > y[0]) - (x[0] < y[0])))
      .map(([, row]) => row);
  }

  function show(query, sort) {
    const { rows, unsearched, isPlaced } = search(query);
    const direction = sort.startsWith("-") ? -1 : 1;
    const field = fields.find(({ title }) => title === sort.replace(/^-/, ""));
    Object.assign(state, { query, sort, page: 0, rows: field ? sorted(rows, field, direction) : view.order?.(rows) ?? rows });
    if (part("input").value !== query) part("input").value = query;
    const lacking = `${grouped(unsearched)} more${isPlaced ? " at that place" : ""}`;
    part(".unsearched").textContent = unsearched ? `Not searched: ${lacking}, which only ${data.file} has.` : "";
    const order = direction > 0 ? "ascending" : "descending";
    headers.forEach((header, n) => header.setAttribute("aria-sort", fields[n] === field ? order : "none"));
    for (const chip of section.querySelectorAll(".facets button")) {
      chip.setAttribute("aria-pressed", wordsOf(query).includes(chip.value));
    }
    render();
  }

  function change(query, sort) {
    show(query, sort);
    history.replaceState(null, "", addressWith({ [name]: query, [`${name}.sort`]: sort, at: name }));
  }

  function facet(title) {
    const counts = new Map();
    for (const value of (columns[title] ?? []).flatMap((text) => distinct(listed(text)))) {
      counts.set(value, (counts.get(value) ?? 0) + 1);
    }
    const chips = [...counts].sort((x, y) => y[1] - x[1]).slice(0, MOST_CHOICES).map(([value, count]) => {
      const word = `${title}=${quoted(value)}`, chip = html("button", { value: word }, value, html("small", {}, grouped(count)));
      chip.onclick = () => {
        const words = wordsOf(state.query);
        change((words.includes(word) ? words.filter((other) => other !== word) : [...words, word]).join(" "), state.sort);
      };
      return chip;
    });
    return chips.length > 1 ? [html("div", {}, html("span", {}, title), ...chips)] : [];
  }

  const headers = fields.map((field) => {
    const header = html("th", style(field), html("button", { title: field.help ?? "" }, field.heading ?? field.title.replaceAll("_", " ")));
    // The largest are what one looks for, so they come at the first click.
    const [first, second] = field.isNumber && !field.isSmallBetter ? ["-", ""] : ["", "-"];
    header.onclick = () => change(state.query, (state.sort === first + field.title ? second : first) + field.title);
    return header;
  });
  part("thead tr").append(...headers);
  part(".facets").append(...view.facets.flatMap(facet));
  filled(part(".legend"), {}, view.legend ?? []);
  part("input").placeholder = `Search, as in: ${view.examples.filter(Boolean).join("   ")}`;
  part("input").oninput = () => change(part("input").value, state.sort);
  addEventListener("resize", fit);
  part(".previous").onclick = () => { state.page -= 1; render(); };
  part(".next").onclick = () => { state.page += 1; render(); };
  part(".save").onclick = () => saveTsv(name, [
    [...Object.keys(columns), ...view.moreTitles ?? []],
    ...state.rows.map((row) => [...Object.values(columns).map((cells) => cells[row]), ...view.moreCells?.(row) ?? []]),
  ]);
  tables[name] = {
    data,
    names: new Set(names),
    follow() {
      const [query, sort] = [name, `${name}.sort`].map((key) => address().get(key) ?? "");
      if (query !== state.query || sort !== state.sort) show(query, sort);
    },
  };
}

// Fields that several tables have.
const nameField = (title) => ({ title, key: (row) => row });
const numberField = (columns, title, more) => ({ title, isNumber: true, cell: (row) => grouped(columns[title][row]), ...more });
const filterField = (columns, title = "filter") => ({ title, cell: (row) => verdict(columns[title][row]) });

function placeField(columns, position) {
  const ranks = new Map(distinct(columns.contig).map((contig, rank) => [contig, rank]));
  return {
    title: "place",
    isShown: columns.contig.some(Boolean),
    cell: (row) => place(columns.contig[row], position(row)),
    key: (row) => ranks.get(columns.contig[row]) * 2 ** 32 + parseInt(position(row), 10),
  };
}

function placeExample(columns, positions) {
  const row = columns.contig.findIndex(Boolean);
  return row >= 0 && `${columns.contig[row]}:${positions[row]}-${Number(positions[row]) + 5000}`;
}
