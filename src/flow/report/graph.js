// One region of the SSI⁺ graph, in layers from top to bottom.

const BOX = { height: 34, gap: 10, drop: 26, letter: 7, letters: 22 };
const regionName = (region) => `${region.title} at ${placeName(region.at)}`;

// Each node goes as low as its readers allow, and as near as it can to above them.
function layOut(nodes) {
  const boxes = nodes.map((node) => {
    const lines = [node.rule, node.about].map((text) => (text.length > BOX.letters ? `${text.slice(0, BOX.letters - 1)}…` : text));
    return { node, lines, width: 12 + BOX.letter * Math.max(...lines.map((line) => line.length)), layer: 0, readers: [] };
  });
  for (const box of boxes) {
    box.sources = box.node.inputs.map(([source]) => boxes[source]);
    for (const source of box.sources) {
      box.layer = Math.max(box.layer, source.layer + 1);
      source.readers.push(box);
    }
  }
  for (const box of boxes.toReversed().filter((box) => box.readers.length)) {
    box.layer = box.readers.reduce((least, reader) => Math.min(least, reader.layer), Infinity) - 1;
  }
  const layers = [...groupBy(boxes, (box) => box.layer).values()].sort((a, b) => a[0].layer - b[0].layer);
  const place = (layer, neighbours) => {
    const mean = (others) => others.reduce((sum, other) => sum + other.x, 0) / others.length;
    for (const box of layer) box.wish = box[neighbours].length ? mean(box[neighbours]) : (box.x ?? 0);
    let edge = -Infinity;
    for (const box of layer.sort((a, b) => a.wish - b.wish)) {
      box.x = Math.max(box.wish, edge + box.width / 2);
      edge = box.x + box.width / 2 + BOX.gap;
    }
    const drift = layer.reduce((sum, box) => sum + box.x - box.wish, 0) / layer.length;
    for (const box of layer) box.x -= drift;
  };
  for (let round = 0; round < 3; round++) {
    layers.forEach((layer) => place(layer, "sources"));
    layers.toReversed().forEach((layer) => place(layer, "readers"));
  }
  const left = boxes.reduce((least, box) => Math.min(least, box.x - box.width / 2), Infinity) - BOX.gap;
  for (const box of boxes) [box.x, box.y] = [box.x - left, BOX.gap + box.layer * (BOX.height + BOX.drop)];
  return boxes;
}

function showRegion(index) {
  const region = data.regions[index], boxes = layOut(region.nodes);
  const open = (other) => () => (showRegion(other), showPlace(data.regions[other].at));
  const edges = boxes.flatMap((box) =>
    box.sources.map((source, input) => {
      const [from, to] = [source.y + BOX.height, box.y];
      const d = `M${source.x} ${from}C${source.x} ${from + BOX.drop} ${box.x} ${to - BOX.drop} ${box.x} ${to}`;
      const edge = svg("path", { d, class: box.node.inputs[input][1] ? "token" : "" });
      for (const end of [source, box]) (end.edges ??= []).push(edge);
      return edge;
    }),
  );
  const shapes = boxes.map(({ node, lines, x, y, width, edges: own = [] }) => {
    const light = (isLit) => () => own.forEach((edge) => edge.classList.toggle("lit", isLit));
    const onclick = node.regions ? open(node.regions[0]) : () => showPlace(node.at);
    return svg("g", { class: node.kind, onclick, onmouseenter: light(true), onmouseleave: light(false) },
      svg("title", {}, `${node.rule}, ${node.about}, at ${placeName(node.at)}`),
      svg("rect", { class: "box", x: x - width / 2, y, width, height: BOX.height, rx: node.kind === "gate" ? 14 : 3 }),
      lines.map((line, row) => svg("text", { x, y: y + 14 + 14 * row, "text-anchor": "middle", class: row ? "faint" : "" }, line)));
  });
  const extent = (edge) => boxes.reduce((most, box) => Math.max(most, edge(box)), 0) + BOX.gap;
  const size = { width: extent((box) => box.x + box.width / 2), height: extent((box) => box.y + BOX.height) };
  byId("regions").selectedIndex = index;
  byId("region").replaceChildren(svg("svg", size, edges, shapes));
  const highest = boxes.find((box) => box.layer === 0);
  byId("region").scrollTo((highest?.x ?? 0) - byId("region").clientWidth / 2, 0);

  const siblings = data.regions[region.parent]?.nodes.find((node) => node.regions?.includes(index)).regions ?? [];
  const others = [region.parent, ...siblings].filter((other) => other !== null && other !== index);
  const links = others.map((other) => [" Go to the ", link(regionName(data.regions[other]), open(other)), "."]);
  byId("region-note").replaceChildren("Data is solid and tokens are dashed. Click a loop or a branch to enter it.", ...links.flat());
}

function startRegions() {
  for (const region of data.regions) region.depth = region.parent === null ? 0 : data.regions[region.parent].depth + 1;
  const titles = data.regions.map((region) => "\u00a0".repeat(2 * Math.min(region.depth, 20)) + regionName(region));
  menu("regions", titles, (index) => (showRegion(index), showPlace(data.regions[index].at)));
  const charted = String(data.charts[byId("charts").selectedIndex].at);
  showRegion(Math.max(data.regions.findIndex((region) => region.title === "loop" && String(region.at) === charted), 0));
}
