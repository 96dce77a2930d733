// A search is words that must all hold. docs/report.md lists their kinds.

const COMPARISONS = { "<": (x, y) => x < y, "<=": (x, y) => x <= y, ">": (x, y) => x > y, ">=": (x, y) => x >= y };
const ROW_NAME = /^(bubble|call|sv|event)\d+$/;

const quoted = (word) => (/\s/.test(word) ? `"${word}"` : word);
const wordsOf = (query) => query.match(/(?:"[^"]*"|\S)+/g) ?? [];
const plainNumber = (text) => Number(text.replaceAll(",", ""));

// Of a cell with one for each allele, the largest. NaN if it has none.
function numberIn(text) {
  const numbers = listed(text).map(Number);
  return numbers.length ? Math.max(...numbers) : NaN;
}

// `chr6` also stands for `grch38#0#chr6`.
function isContig(name, wanted) {
  const own = name.toLowerCase().replace(/^'/, "");
  return wanted === undefined ? own !== "" : own === wanted || own.endsWith(`#${wanted}`);
}

function rangeIn(word, contigs) {
  const [, contig, first, last] = word.match(/^(?:(.+):)?(\d[\d,]*)(?:-(\d[\d,]*))?$/) ?? [];
  const names = new Set(contigs.filter((name) => isContig(name, contig)));
  return (contig ?? last) && names.size ? { names, first: plainNumber(first), last: plainNumber(last ?? first) } : null;
}

// `view.span` gives a row's first and last position, `view.keywords` more text to be found by,
// and `view.carriers` a test for the samples that a word names.
function searcher(data, view) {
  const { columns } = data;
  const everyRow = Object.values(columns)[0].map((_, row) => row);
  const contigs = distinct([...columns.contig ?? [], ...(data.leftOutPlaces ?? []).map(([name]) => name)]);
  const titleOf = (word) => Object.keys(columns).find((title) => title.toLowerCase() === word);
  let texts;

  function byText(word) {
    texts ??= everyRow.map((row) => {
      const cells = [...Object.values(columns).map((cells) => cells[row]), view.keywords?.(row)];
      return `\t${cells.join("\t")}\t`.toLowerCase().replace(/[,;]|(?<=bubble\d+)[+-]/g, "\t");
    });
    // A word that is a whole value somewhere is meant as one: `del` is no part of `indel` then.
    const part = word.replace(/[,;]/g, "\t");
    const samples = view.carriers?.(word);
    const isWhole = ROW_NAME.test(word) || view.wholeWords?.test(word) || samples?.isWhole
      || texts.some((text) => text.includes(`\t${part}\t`));
    const sought = isWhole ? `\t${part}\t` : part;
    return (row) => texts[row].includes(sought) || (samples && isWhole === samples.isWhole && samples.test(row));
  }

  return (query) => {
    const tests = [], ranges = [], choices = new Map();
    for (const word of wordsOf(query.toLowerCase()).map((word) => word.replace(/"([^"]*)"/g, "$1"))) {
      const [, name, sign, value] = word.match(/^(.+?)(<=|>=|[<>=])(.+)$/) ?? [];
      const title = titleOf(name), range = view.span && rangeIn(word, contigs);
      if (title && sign === "=") choices.set(title, [...choices.get(title) ?? [], value]);
      else if (title) tests.push((row) => COMPARISONS[sign](numberIn(columns[title][row]), plainNumber(value)));
      else if (range) ranges.push(range);
      else tests.push(byText(word));
    }
    for (const [title, values] of choices) {
      tests.push((row) => listed(columns[title][row].toLowerCase()).some((own) => values.includes(own)));
    }
    const isInRange = (contig, first, last) =>
      ranges.some((range) => range.names.has(contig) && first <= range.last && last >= range.first);
    if (ranges.length) tests.push((row) => isInRange(columns.contig[row], ...view.span(row)));

    // The rows that the page lacks, and that may fit the search.
    let unsearched = tests.length ? data.leftOut ?? 0 : 0;
    const isPlaced = ranges.length > 0 && Boolean(data.leftOutPlaces);
    if (isPlaced) {
      unsearched = 0;
      for (const [contig, positions] of data.leftOutPlaces) {
        for (const position of positions) unsearched += isInRange(contig, position, position);
      }
    }
    return { rows: everyRow.filter((row) => tests.every((test) => test(row))), unsearched, isPlaced };
  };
}
