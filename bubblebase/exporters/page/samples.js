browse("samples", ({ columns, distances, tree }) => {
  const names = columns.sample, number = (title, help, more) => numberField(columns, title, { help, ...more });
  const calls = (row) => columns.passing_calls[row]
    && link({ calls: `${quoted(names[row])} filter=PASS`, at: "calls" }, grouped(columns.passing_calls[row]));
  const neighbours = (row) => (distances?.[row] ?? [])
    .map((snps, other) => [snps, other])
    .filter(([snps, other]) => snps >= 0 && other !== row)
    .sort((x, y) => x[0] - y[0])
    .map(([snps, other]) => [linkTo("samples", names[other]), grouped(snps)]);
  if (tree) document.getElementById("summary").after(cohortSection(columns, tree, distances));
  document.getElementById("samples").classList.toggle("few", names.length <= 10);
  return {
    pageSize: 10,
    fields: [
      nameField("sample"),
      filterField(columns, "verdict"),
      { title: "condition" },
      number("reads"),
      number("depth", "Reads over each base"),
      number("min_count", "Rarer k-mers were taken for errors", { spare: 1 }),
      number("mixed_sites", "SNPs at which it has two alleles. They are normal in a diploid."),
      number("novel_bases", "Bases of sequence that the reference lacks"),
      number("passing_calls", "Passing calls that it carries", { cell: calls }),
      { title: "nearest" },
      number("distance", "SNPs from the nearest sample", { isSmallBetter: true }),
    ],
    order: (rows) => rows.sort((x, y) => Boolean(columns.remark[y]) - Boolean(columns.remark[x])),
    facets: ["verdict", "condition"],
    examples: [names[0], columns.depth.some(Boolean) && "depth<20"],
    detail: (row) => [
      fact("remark", columns.remark[row] || (columns.verdict[row] ? "None." : "Only samples of DNA are checked.")),
      ...facts(columns, row, /^min_count$/),
      grid(["other sample", "SNPs"], neighbours(row)),
    ],
  };
});
