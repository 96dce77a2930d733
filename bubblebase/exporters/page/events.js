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
  return svg("svg", { class: "psi", viewBox: `0 0 ${x + BAR_WIDTH} 22`, role: "img" }, ...bars);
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

function sampleTable({ columns, samples }, row) {
  const titles = ["long_left", "long_right", "short_left", "short_right", "psi"];
  const line = (tag, texts) => html("tr", {}, ...texts.map((text, n) => html(tag, { class: n > 1 ? "number" : "" }, text)));
  return html("table", {}, line("th", ["sample", "condition", ...titles]), ...samples.map(([name, condition]) =>
    line("td", [name, condition, ...titles.map((title) => columns[`${title}:${name}`][row])])));
}

browse("events", (data) => {
  const { columns, samples } = data;
  const bars = `psi:${samples[0][0]}`;
  const plain = ["event", "filter", "gene", "group", "class", "contig", "start", "end", "strand", "length_long", "length_short"];
  const byCondition = Object.keys(columns).filter((title) => /^(condition_psi|delta_psi|q_value):/.test(title));
  return {
    titles: [...plain.filter((title) => columns[title].some(Boolean)), bars, ...byCondition],
    numeric: /^(group|start|end|length|psi|condition_psi|delta_psi|q_value)/,
    heading: (title) => (title === bars ? "PSI by sample" : title.replace(/^condition_psi:/, "PSI ").replace(/^delta_psi:/, "ΔPSI ")),
    cell: (title, row) => (title === bars ? psiBars(data, row) : columns[title][row]),
    detail: (row) => [eventDrawing(data, row), sampleTable(data, row), ...notes(columns, row, /^(known|main_events|bubbles|introns_|sequence_|path_)/)],
  };
});
