const MOST_IN_MATRIX = 150, MOST_WITH_FIGURES = 20, TREE_WIDTH = 300;

// The tree has no root, so it is hung from the middle of its longest path. Return the leaves from
// top to bottom, and the branches as [x of the parent, x, y, y of the parent].
function layOut({ leaves, parents, lengths }) {
  const branches = parents.map(() => new Map());
  const connect = (a, b, length) => { branches[a].set(b, length); branches[b].set(a, length); };
  parents.forEach((parent, node) => parent >= 0 && connect(node, parent, lengths[node]));
  const from = (root) => {
    const nodes = [{ id: root, x: 0, children: [] }];
    for (const node of nodes) {
      for (const [id, length] of branches[node.id]) {
        if (id !== node.parent?.id) node.children.push(nodes[nodes.push({ id, parent: node, x: node.x + length, children: [] }) - 1]);
      }
    }
    return nodes;
  };
  const furthest = (root) => from(root).slice(1).reduce((best, node) => (node.x > best.x ? node : best));
  let node = furthest(furthest(0).id);
  const half = node.x / 2, root = branches.push(new Map()) - 1;
  while (node.parent.x > half) node = node.parent;
  branches[node.id].delete(node.parent.id);
  branches[node.parent.id].delete(node.id);
  connect(root, node.id, node.x - half);
  connect(root, node.parent.id, half - node.parent.x);

  const nodes = from(root), order = [];
  for (const waiting = [nodes[0]]; waiting.length;) {
    const next = waiting.pop();
    if (next.id < leaves.length) next.y = order.push({ row: leaves[next.id], x: next.x }) - 1;
    waiting.push(...next.children.slice().reverse());
  }
  const drawn = nodes.slice().reverse().filter((each) => {
    const below = each.children.filter((child) => child.y !== undefined);
    each.y ??= below.length ? (below[0].y + below.at(-1).y) / 2 : undefined;
    return each.y !== undefined && each.parent;
  });
  return { order, lines: drawn.map((each) => [each.parent.x, each.x, each.y, each.parent.y]) };
}

function cohortSection(columns, tree, distances) {
  const names = columns.sample, { order, lines } = layOut(tree), inTree = new Set(tree.leaves);
  const rows = [...order.map(({ row }) => row), ...names.map((_, row) => row).filter((row) => !inTree.has(row))];
  const hasMatrix = Boolean(distances) && rows.length <= MOST_IN_MATRIX, hasFigures = rows.length <= MOST_WITH_FIGURES;
  const height = hasFigures ? 26 : 13, width = hasFigures ? 42 : Math.max(4, Math.min(13, 700 / rows.length));
  const reach = Math.max(1, ...order.map(({ x }) => x)), nameWidth = 7.2 * Math.min(32, Math.max(...names.map((name) => name.length)));
  const left = TREE_WIDTH + nameWidth + 30, top = hasMatrix && hasFigures ? 0.75 * nameWidth + 16 : 8;
  const across = (x) => 8 + TREE_WIDTH * x / reach, down = (n) => top + height * (n + 0.5);
  const short = (name) => (name.length > 32 ? `${name.slice(0, 31)}…` : name);
  const size = { width: left + (hasMatrix ? width * rows.length + top : 0), height: down(rows.length) + 30 };
  const picture = svg("svg", { ...size, role: "img", "aria-label": "The tree and the distances" });

  for (const [start, x, y, parentY] of lines) {
    picture.append(svg("path", { class: "branch", d: `M${across(start)} ${down(parentY)}V${down(y)}H${across(x)}` }));
  }
  const most = distances?.reduce((largest, row) => Math.max(largest, ...row), 1);
  rows.forEach((row, n) => {
    if (order[n]) picture.append(svg("path", { class: "guide", d: `M${across(order[n].x)} ${down(n)}H${TREE_WIDTH + 14}` }));
    const name = filled(label(TREE_WIDTH + 18, down(n) + 4, short(names[row]), "start"), { class: columns.remark[row] ? "leaf bad" : "leaf" }, []);
    picture.append(svg("g", {}, svg("title", {}, columns.remark[row] || names[row]), name));
    if (!hasMatrix) return;
    if (hasFigures) {
      picture.append(svg("g", { transform: `translate(${left + width * (n + 0.5)} ${top - 6}) rotate(-45)` }, label(0, 0, short(names[row]), "start")));
    }
    rows.forEach((other, m) => {
      // Close pairs are what one looks for, so they are the dark ones, on a logarithmic scale.
      const snps = distances[row][other], closeness = snps < 0 ? 0 : 1 - 0.92 * Math.log1p(snps) / Math.log1p(most);
      const cell = svg("g", { class: closeness > 0.6 ? "distance close" : "distance" },
        svg("title", {}, `${names[row]} and ${names[other]}: ${snps < 0 ? "not comparable" : `${grouped(snps)} SNPs`}`),
        svg("rect", { x: left + width * m, y: down(n) - height / 2, width: width - hasFigures, height: height - hasFigures, "fill-opacity": closeness.toFixed(2) }));
      if (hasFigures) cell.append(label(left + width * (m + 0.5), down(n) + 4, snps < 0 ? "NA" : snps > 99999 ? `${Math.round(snps / 1000)}k` : `${snps}`));
      picture.append(cell);
    });
  });
  const unit = 10 ** Math.floor(Math.log10(reach)), floor = down(rows.length);
  picture.append(svg("path", { class: "branch", d: `M8 ${floor}H${across(unit)}` }), label(8, floor + 16, `${grouped(unit)} SNP${unit > 1 ? "s" : ""}`, "start"));
  return html("section", { id: "cohort" }, html("h2", {}, "Cohort"), html("div", { class: "picture" }, picture), html("p", { class: "legend" },
    "A neighbour-joining tree, rooted at its midpoint. ",
    hasMatrix && "Beside it are the SNPs between each pair, in the same order: the darker, the closer. ",
    rows.length > order.length && "Samples that cannot be trusted have no branch. ",
    distances && "Open a sample's row for its distances to all others."));
}
