const BASES_PER_LINE = 100;

const isReference = (columns, row, leg) => [leg, "both"].includes(columns.reference_leg?.[row]);
const legsOf = (columns, row) => (columns.type[row] === "cycle" ? ["a"] : ["a", "b"]);

function bubbleDrawing(columns, row) {
  const caption = (leg) => {
    const depth = columns[`depth_${leg}`][row], whose = isReference(columns, row, leg) ? " (reference)" : "";
    return `${leg}${whose}: length ${grouped(columns[`length_${leg}`][row])}${depth ? `, depth ${depth}` : ""}`;
  };
  const picture = svg("svg", { viewBox: "0 0 620 140", role: "img" }, label(310, 16, caption("a")));
  if (columns.type[row] === "cycle") {
    picture.append(svg("path", { class: "a", d: "M310 32a90 45 0 1 0 0.1 0" }));
    return picture;
  }
  picture.append(
    svg("path", { class: "a", d: "M150 70C190 70 190 32 240 32H380C430 32 430 70 470 70" }),
    svg("path", { class: "b", d: "M150 70C190 70 190 108 240 108H380C430 108 430 70 470 70" }),
    label(310, 132, caption("b")),
  );
  for (const [flank, x] of [[columns.source[row], 20], [columns.sink[row], 470]]) {
    if (flank) picture.append(svg("path", { class: "flank", d: `M${x} 70h130` }), label(x + 65, 56, flank));
  }
  return picture;
}

function alignment({ columns, edits }, row) {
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
  return (a || b) && block;
}

function whyBlank({ columns, maxLength }, row, leg) {
  const length = Number(columns[`length_${leg}`][row]);
  return !columns[`sequence_${leg}`][row] && fact(`leg ${leg}`, length > maxLength
    ? `It is not spelled here or in the TSV, as its length of ${grouped(length)} is above --max-length, which is `
      + `${grouped(maxLength)}. Raise that to see it. The GFA has its path.`
    : "The graph gives no sequence for it.");
}

function depthGrid({ columns, samples }, row) {
  const titles = ["reads_a", "reads_b", "depth_a", "depth_b"].filter((title) => columns[`${title}:${samples[0]}`]);
  return titles.length > 0 && grid(["sample", ...titles.map((title) => title.replace("_", " "))],
    samples.map((name) => [name, ...titles.map((title) => columns[`${title}:${name}`][row])]));
}

browse("bubbles", (data) => {
  const { columns } = data;
  const byLeg = (title, more) => ["a", "b"].map((leg) => numberField(columns, `${title}_${leg}`, more));
  const hasReads = Boolean(columns.reads_a);
  return {
    fields: [
      nameField("bubble"),
      placeField(columns, (row) => columns.position[row]),
      { title: "type" },
      filterField(columns),
      { title: "reference_leg", heading: "reference", help: "The leg that the reference takes" },
      ...byLeg("length"),
      ...hasReads ? byLeg("reads") : byLeg("depth"),
      ...byLeg("haplotypes"),
      { title: "variants", style: "text", spare: 2 },
      { title: "site", isNumber: true, isSmallBetter: true, spare: 1, help: "Bubbles of one tangle share it" },
    ],
    facets: ["type", "filter"],
    examples: [columns.bubble[0], placeExample(columns, columns.position), "indel", "length_a>100"],
    wholeWords: /^snp$/,
    span(row) {
      const legs = legsOf(columns, row), own = legs.filter((leg) => isReference(columns, row, leg));
      const length = Math.min(...(own.length ? own : legs).map((leg) => Number(columns[`length_${leg}`][row])));
      return [Number(columns.position[row]), Number(columns.position[row]) + Math.max(length - data.overlap - 1, 0)];
    },
    detail: (row) => [
      bubbleDrawing(columns, row),
      alignment(data, row),
      ...legsOf(columns, row).map((leg) => whyBlank(data, row, leg)),
      ...related([columns.bubble[row]]),
      ...facts(columns, row, /^(path_.|variants|observed)$/),
      fact("site", link({ bubbles: `site=${columns.site[row]}`, at: "bubbles" }, columns.site[row])),
      depthGrid(data, row),
    ],
  };
});
