browse("calls", ({ columns }) => ({
  titles: Object.keys(columns).filter((title) => !/^(id|info|format)$/.test(title)),
  numeric: /^(position|quality)$/,
  heading: (title) => title.replace(/^sample:/, ""),
  cell: (title, row) => (title.startsWith("sample:") ? columns[title][row].split(":")[0] : columns[title][row]),
  detail: (row) => notes(columns, row, /^(ref|alt|info|format|sample:)/),
}));
