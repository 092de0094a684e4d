// The schedule chart: a row for each operation, and a column for each stage.

const ROW = 18;
const LABELS = 150;

function barClass({ kind }) {
  if (["load", "store", "print", "call"].includes(kind)) return "memory";
  if (kind === "run") return "region";
  return ["arguments", "next", "test", "keep"].includes(kind) ? "control" : "logic";
}

function showChart(index) {
  const chart = data.charts[index];
  const column = Math.max(56, Math.min(220, Math.floor((byId("chart").clientWidth - LABELS - 20) / chart.stages)));
  const x = (stage, time) => column * (stage + Math.min(time / Math.max(chart.budget, 1), 1));
  const begin = (bar) => Math.min(x(bar.stage, bar.start), column * (bar.stage + 1) - 3);
  const end = (bar) => (bar.overhang === null ? x(bar.stage, bar.finish) : x(bar.stage + 1, bar.overhang));
  const order = [...chart.bars].sort((a, b) => begin(a) - begin(b));
  const y = new Map(order.map((bar, row) => [bar, row * ROW + ROW / 2]));
  const [width, height] = [column * chart.stages, ROW * order.length];

  const stages = [...Array(chart.stages).keys()];
  const heads = stages.map((stage) => svg("text", { x: x(stage, 0) + 4, y: 14, class: "faint" }, `${column > 70 ? "stage " : ""}${stage}`));
  const bands = stages.filter((stage) => stage % 2 === 0).map((stage) => svg("rect", { class: "band", x: x(stage, 0), width: column, height }));
  const labels = [], bars = [], edges = [];
  for (const bar of order) {
    const label = `${bar.kind} ${bar.name ?? ""}`.trim();
    const port = bar.port === null ? "" : `, port ${bar.port}`;
    const title = () => svg("title", {}, `${label} at ${placeName(bar.at)}${port}: ${((bar.finish - bar.start) / 1000).toFixed(1)} ns`);
    // A value from the iteration before has no edge.
    const sources = bar.operands.map((operand) => chart.bars[operand]).filter((source) => source.kind !== "next");
    const own = sources.map((source) => svg("path", { d: `M${end(source)} ${y.get(source)}H${begin(bar) + 1}V${y.get(bar)}` }));
    const light = (isLit) => () => own.forEach((edge) => edge.classList.toggle("lit", isLit));
    const events = { class: barClass(bar), onclick: () => showPlace(bar.at), onmouseenter: light(true), onmouseleave: light(false) };
    const piece = (kind, from, to) => svg("rect", { class: kind, x: from, y: y.get(bar) - 5, width: Math.max(to - from, 3), height: 10 });
    const late = bar.overhang === null ? [] : piece("bar late", x(bar.stage, bar.finish), end(bar));
    labels.push(svg("g", events, title(), svg("text", { x: 6, y: y.get(bar) + 4 }, label)));
    bars.push(svg("g", events, title(), late, piece("bar", begin(bar), x(bar.stage, bar.finish))));
    edges.push(own);
  }
  const grid = [
    html("div"),
    svg("svg", { width, height: 20 }, heads),
    svg("svg", { width: LABELS, height }, labels),
    svg("svg", { width, height }, bands, edges, bars),
  ];
  byId("charts").selectedIndex = index;
  byId("chart").replaceChildren(html("div", { class: "chart" }, grid));
  const pace = chart.interval === null ? "" : ` An iteration starts every ${chart.interval === 1 ? "cycle" : `${chart.interval} cycles`}.`;
  byId("chart-note").replaceChildren(`A stage has ${(chart.budget / 1000).toFixed(1)} ns for logic.${pace} A pale bar is a wait for the next stage.`);
}

function startCharts() {
  const titles = data.charts.map((chart) => `${chart.kind} at ${placeName(chart.at)}, ${plural(chart.stages, "stage")}`);
  menu("charts", titles, (index) => (showChart(index), showPlace(data.charts[index].at)));
  // The slowest loop is the likeliest to be of interest.
  const rank = (chart) => (chart.interval ?? 0) * 1e6 + chart.bars.length;
  showChart(data.charts.reduce((best, chart, index) => (rank(chart) > rank(data.charts[best]) ? index : best), 0));
}
