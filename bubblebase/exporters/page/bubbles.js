const BASES_PER_LINE = 100;

function bubbleDrawing(columns, row) {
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
  return block;
}

browse("bubbles", (data) => ({
  titles: [
    "bubble", "type", "length_a", "length_b", "depth_a", "depth_b", "reads_a", "reads_b", "haplotypes_a",
    "haplotypes_b", "site", "observed", "filter", "contig", "position", "variants",
  ].filter((title) => data.columns[title]?.some(Boolean)),
  numeric: /^(length|depth|reads|position|strands|haplotypes|site)/,
  detail: (row) => [
    bubbleDrawing(data.columns, row),
    alignment(data, row),
    ...notes(data.columns, row, /^(path_|(depth|reads)_.:|variants)/),
  ],
}));
