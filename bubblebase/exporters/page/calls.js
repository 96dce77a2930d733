const NO_COPY = -2, MISSING = -1, FIRST_CHARACTER = "#".charCodeAt(0);
const MOST_GENOTYPE_COLUMNS = 4, MOST_HEADING_LETTERS = 40, SHORT_ALLELE = 10;

browse("calls", (data) => {
  const { columns, genotypes, evidence } = data, structural = new Set(data.structural);
  let numCopies = 0;
  const samples = data.samples.map(([name, ploidy, isPhased], number) =>
    ({ name, number, isPhased, first: numCopies, end: numCopies += ploidy }));
  const numAlts = columns.type.map((types) => listed(types).length); // Without `*`.
  const alleleAt = (row, copy) => genotypes[row].charCodeAt(copy) - FIRST_CHARACTER + NO_COPY;

  function allelesOf(row, { first, end }) {
    return Array.from({ length: end - first }, (_, n) => alleleAt(row, first + n)).filter((allele) => allele !== NO_COPY);
  }
  function carries(row, { first, end }) {
    for (let copy = first; copy < end; copy++) if (alleleAt(row, copy) > 0 && alleleAt(row, copy) <= numAlts[row]) return true;
    return false;
  }
  const genotype = (row, sample) =>
    allelesOf(row, sample).map((allele) => (allele === MISSING ? "." : allele)).join(sample.isPhased ? "|" : "/") || ".";
  const carriersOf = (row) => samples.filter((sample) => carries(row, sample));
  const namesOf = (some) => some.map(({ name }) => name).join(", ");
  const short = (allele) => (allele.length > SHORT_ALLELE ? `${allele.slice(0, SHORT_ALLELE - 1)}…` : allele);
  const counted = (title, some) => some.length > 0 && fact(`${title} (${grouped(some.length)})`, namesOf(some));
  if (samples.length) columns.carriers = numAlts.map((_, row) => `${carriersOf(row).length}`);

  function alleleGrid(row) {
    const [types, sizes] = [columns.type, columns.size].map((cells) => ["reference", ...cells[row].split(",")]);
    return grid(["allele", "type", "size", ...samples.length ? ["samples"] : [], "sequence"],
      [columns.ref[row], ...columns.alt[row].split(",")].map((text, n) => [
        `${n}`, types[n] ?? "deleted here", n && sizes[n] ? grouped(sizes[n]) : "",
        ...samples.length ? [grouped(samples.filter((sample) => allelesOf(row, sample).includes(n)).length)] : [],
        html("code", {}, text),
      ]));
  }

  function sampleFacts(row) {
    const others = samples.filter((sample) => !carries(row, sample)), carriers = carriersOf(row);
    const isUnknown = (sample) => allelesOf(row, sample).includes(MISSING);
    const cells = evidence?.[row].split("\t"), byGenotype = new Map();
    for (const sample of carriers) byGenotype.set(genotype(row, sample), [...byGenotype.get(genotype(row, sample)) ?? [], sample]);
    return [
      ...[...byGenotype].sort().map(([text, some]) => counted(`carriers, ${text}`, some)),
      samples.length > 0 && !carriers.length && fact("carriers", "No sample's genotype has it."),
      counted("not known", others.filter(isUnknown)),
      counted("not carriers", others.filter((sample) => !isUnknown(sample))),
      cells && grid(["sample", ...data.format.split(":")], [...carriers, ...others].map(({ name, number }) => [name, ...cells[number].split(":")])),
    ];
  }

  const hasFew = samples.length <= MOST_GENOTYPE_COLUMNS && namesOf(samples).length <= MOST_HEADING_LETTERS;
  const carrierCell = (row) => html("span", {}, html("b", {}, columns.carriers[row]), " ", namesOf(carriersOf(row).slice(0, 5)));
  return {
    fields: [
      nameField("call"),
      placeField(columns, (row) => columns.position[row]),
      { title: "type", style: "text", cell: (row) => distinct(listed(columns.type[row])).join(", ") },
      { title: "size", isNumber: true, help: "The bases removed or added, whichever are more", cell: (row) => grouped(numberIn(columns.size[row]) || "") },
      { title: "alt", heading: "change", style: "text", spare: 2, cell: (row) => html("code", {}, `${short(columns.ref[row])} > ${columns.alt[row].split(",").map(short).join(",")}`) },
      filterField(columns),
      numberField(columns, "quality", { spare: 1 }),
      numberField(columns, "depth", { spare: 3, help: "The sum of the samples' DP" }),
      ...hasFew
        ? samples.map((sample) => ({
          title: `GT:${sample.name}`, heading: sample.name, isShown: true, key: (row) => genotype(row, sample),
          cell: (row) => html("span", { class: carries(row, sample) ? "carrier" : "soft" }, genotype(row, sample)),
        }))
        : [{ title: "carriers", isNumber: true, style: "names", cell: carrierCell }],
      { title: "gene", style: "text" },
      { title: "effect", style: "text" },
      { title: "protein_change", heading: "protein", style: "text", spare: 3 },
      { title: "bubbles", heading: "bubble", spare: 1, cell: (row) => html("span", {}, ...bubbleLinks(columns.bubbles[row]).slice(0, 1), columns.bubbles[row].includes(",") && ", …") },
    ],
    facets: ["type", "filter", "effect"],
    examples: [placeExample(columns, columns.position), "structural", "size>=10", samples[0]?.name, columns.gene?.find(Boolean)],
    span: (row) => [Number(columns.position[row]), Number(columns.end[row])],
    keywords: (row) => structural.has(row) ? "structural" : "",
    wholeWords: /^(snp|del|ins|dup|inv)$/,
    carriers(word) {
      const whole = samples.filter(({ name }) => name.toLowerCase() === word);
      const some = whole.length ? whole : samples.filter(({ name }) => name.toLowerCase().includes(word));
      return { isWhole: whole.length > 0, test: (row) => some.some((sample) => carries(row, sample)) };
    },
    moreTitles: samples.map(({ name }) => `GT:${name}`),
    moreCells: (row) => samples.map((sample) => genotype(row, sample)),
    detail(row) {
      const parent = columns.info[row].match(/(?:^|;)PS=(sv\d+)/)?.[1];
      return [
        alleleGrid(row),
        ...sampleFacts(row),
        ...facts(columns, row, /^(gene|effect|protein_change|quality|depth)$/),
        fact("inside", parent && linkTo("calls", parent)),
        fact("bubbles", ...bubbleLinks(columns.bubbles[row])),
        ...related(bubblesIn(columns.bubbles[row]), columns.call[row]),
        ...facts(columns, row, /^info$/),
      ];
    },
  };
});
