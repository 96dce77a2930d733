const BAR_WIDTH = 9;

// One bar for each sample, with a space where the condition changes.
function psiBars({ columns, samples }, row) {
  let x = 0;
  const bars = samples.map(([name, condition], n) => {
    const psi = columns[`psi:${name}`][row];
    x += n && BAR_WIDTH * (condition === samples[n - 1][1] ? 1.2 : 2);
    const bar = (style, height) => svg("rect", { class: style, x, y: 22 - height, width: BAR_WIDTH, height });
    const parts = psi ? [bar("b", 22), bar("a", 22 * psi)] : [bar("empty", 22)];
    return svg("g", {}, svg("title", {}, `${name}: ${psi || "no reads"}`), ...parts);
  });
  return svg("svg", { class: "psi", viewBox: `0 0 ${x + BAR_WIDTH} 22`, width: Math.min(x + BAR_WIDTH, 160), preserveAspectRatio: "none", role: "img" }, ...bars);
}

// The long form runs above the shared flanks and the short one below, with the reads of the samples shown.
function eventDrawing({ columns, samples }, row) {
  const reads = (title) => samples.reduce((sum, [name]) => sum + Number(columns[`${title}:${name}`][row]), 0);
  const exon = (style, x, y, width) => svg("rect", { class: style, x, y: y - 10, width, height: 20, rx: 3 });
  const parts = [exon("flank", 20, 75, 110), exon("flank", 490, 75, 110)];
  for (const [form, style, y, textY] of [["long", "a", 35, 16], ["short", "b", 115, 142]]) {
    const length = Number(columns[`length_${form}`][row]);
    const line = (d) => svg("path", { class: `${style} intron`, d });
    if (length) {
      parts.push(line(`M130 75L240 ${y}M380 ${y}L490 75`), exon(style, 240, y, 140), label(310, textY, `${length} bases`));
      parts.push(label(160, (y + textY) / 2 + 4, `${reads(`${form}_left`)} reads`));
      parts.push(label(460, (y + textY) / 2 + 4, `${reads(`${form}_right`)} reads`));
    } else {
      parts.push(line(`M130 75L310 ${y}L490 75`), label(310, textY - 6, `${reads(`${form}_left`)} reads`));
    }
  }
  return svg("svg", { viewBox: "0 0 620 150", role: "img" }, ...parts);
}

// PSI, with the interval that the reads allow.
function psiText(columns, kind, name, row) {
  const [psi, low, high] = ["", "_low", "_high"].map((end) => columns[`${kind}${end}:${name}`][row]);
  return psi && `${psi}${low ? ` (${low} to ${high})` : ""}`;
}

function deltaBar(text) {
  const size = 30 * Math.abs(text), isUp = text > 0;
  return text && html("span", {}, `${isUp ? "+" : ""}${Number(text).toFixed(2)} `, svg("svg", { width: 60, height: 12, role: "img" },
    svg("rect", { class: "empty", width: 60, height: 12 }),
    svg("rect", { class: isUp ? "a" : "b", x: isUp ? 30 : 30 - size, width: size, height: 12 })));
}

browse("events", (data) => {
  const { columns, samples } = data, junctions = ["long_left", "long_right", "short_left", "short_right"];
  const namesAfter = (kind) => Object.keys(columns).filter((title) => title.startsWith(`${kind}:`)).map((title) => title.slice(kind.length + 1));
  const conditions = namesAfter("condition_psi"), pairs = namesAfter("delta_psi");
  const meanPsi = (row) => {
    const known = samples.map(([name]) => columns[`psi:${name}`][row]).filter(Boolean);
    return known.reduce((sum, psi) => sum + Number(psi), 0) / known.length;
  };
  const comparison = (pair, n) => {
    const which = pairs.length > 1 ? ` ${conditions[n + 1]}` : "", deltas = columns[`delta_psi:${pair}`];
    return [
      { title: `delta_psi:${pair}`, heading: `ΔPSI${which}`, isNumber: true, cell: (row) => deltaBar(deltas[row]), key: (row) => Math.abs(numberIn(deltas[row])) },
      { title: `q_value:${pair}`, heading: `q${which}`, isNumber: true, isSmallBetter: true },
    ];
  };
  return {
    fields: [
      nameField("event"),
      placeField(columns, (row) => `${columns.start[row]}-${columns.end[row]}`),
      { title: "gene", style: "text" },
      { title: "class" },
      filterField(columns),
      ...pairs.flatMap(comparison),
      { title: "psi", heading: "PSI by sample", isShown: true, cell: (row) => psiBars(data, row), key: meanPsi },
      ...["long", "short"].map((form) => numberField(columns, `length_${form}`, { heading: form, spare: 1, help: `The bases of the ${form} form alone` })),
    ],
    facets: ["class", "filter"],
    examples: [columns.gene.find(Boolean), placeExample(columns, columns.start), "filter=PASS", pairs[0] && `q_value:${pairs[0]}<0.05`],
    legend: [
      "PSI is the share of the ", swatch("a", "long form"), ", against the ", swatch("b", "short form"), ". ",
      swatch("empty", "No reads"), ". ",
      samples.length <= 12 && `The bars are ${samples.map(([name]) => name).join(", ")}. `,
      pairs.length > 0 && `ΔPSI is PSI in ${conditions.slice(1).join(" or ")} less PSI in ${conditions[0]}, and sorts by its size, `
        + "whatever its sign. q is its p-value, adjusted for the false discovery rate.",
    ],
    span: (row) => [Number(columns.start[row]), Number(columns.end[row])],
    detail: (row) => [
      eventDrawing(data, row),
      grid(["sample", "condition", ...junctions.map((title) => title.replace("_", ", ")), "PSI"], samples.map(([name, condition]) =>
        [name, condition, ...junctions.map((title) => columns[`${title}:${name}`][row]), psiText(columns, "psi", name, row)])),
      ...conditions.map((name) => fact(`PSI in ${name}`, psiText(columns, "condition_psi", name, row))),
      ...facts(columns, row, /^(delta_psi|p_value|q_value):/),
      fact("bubbles", ...bubbleLinks(columns.bubbles[row])),
      fact("main events", ...joined(listed(columns.main_events[row]).map((name) => linkTo("events", name)))),
      ...related(bubblesIn(columns.bubbles[row]), columns.event[row]),
      fact("group", link({ events: `group=${columns.group[row]}`, at: "events" }, columns.group[row])),
      ...facts(columns, row, /^(strand|known|introns_|sequence_|path_)/),
    ],
  };
});
