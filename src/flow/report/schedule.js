// The schedule chart: a row for each operation, and a column for each stage.

// These sizes are in pixels. The times in the data are in picoseconds.
const ROW = 18;
const LABELS = 150;
const NARROWEST_STAGE = 56;
const WIDEST_STAGE = 220;

const nanoseconds = (picoseconds) => `${(picoseconds / 1000).toFixed(1)} ns`;

function barClass({ kind }) {
  if (["load", "store", "print", "call"].includes(kind)) return "memory";
  if (kind === "launch") return "region";
  return ["arguments", "update", "test", "save"].includes(kind) ? "control" : "logic";
}

// Where each bar of a chart goes. The rows are in the order in which the operations begin.
function chartGeometry(chart, room) {
  const column = Math.max(NARROWEST_STAGE, Math.min(WIDEST_STAGE, Math.floor(room / chart.stages)));
  const x = (stage, time) => column * (stage + Math.min(time / Math.max(chart.budget, 1), 1));
  const begin = (bar) => Math.min(x(bar.stage, bar.start), column * (bar.stage + 1) - 3);
  const finish = (bar) => x(bar.last_stage, bar.finish);
  // An operation with an overhang, such as a load from a RAM, gives its result in the next stage.
  const end = (bar) => (bar.overhang === null ? finish(bar) : x(bar.last_stage + 1, bar.overhang));
  const order = [...chart.bars].sort((a, b) => begin(a) - begin(b));
  const rows = new Map(order.map((bar, row) => [bar, row]));
  const y = (bar) => (rows.get(bar) + 0.5) * ROW;
  return { column, begin, finish, end, y, order, width: column * chart.stages, height: ROW * order.length };
}

// An operation's label, its bar, and the edges from its operands.
function drawOperation(chart, bar, { begin, finish, end, y }) {
  const name = `${bar.kind} ${bar.name ?? ""}`.trim();
  const port = bar.port === null ? "" : `, port ${bar.port}`;
  const stages = bar.last_stage - bar.stage + 1;
  const length = stages === 1 ? nanoseconds(bar.finish - bar.start) : plural(stages, "stage");
  const title = () => svg("title", {}, `${name} at ${placeName(bar.at)}${port}: ${length}`);
  // A loop-carried value has no edge.
  const sources = bar.operands.map((operand) => chart.bars[operand]).filter((source) => source.kind !== "update");
  const edges = sources.map((source) => svg("path", { d: `M${end(source)} ${y(source)}H${begin(bar) + 1}V${y(bar)}` }));
  const attributes = { class: barClass(bar), onclick: () => showPlace(bar.at), ...lighting(edges) };
  const piece = (kind, from, to) => svg("rect", { class: kind, x: from, y: y(bar) - 5, width: Math.max(to - from, 3), height: 10 });
  const overhang = bar.overhang === null ? [] : piece("bar late", finish(bar), end(bar));
  return {
    label: svg("g", attributes, title(), svg("text", { x: 6, y: y(bar) + 4 }, name)),
    bar: svg("g", attributes, title(), overhang, piece("bar", begin(bar), finish(bar))),
    edges,
  };
}

function chartNote({ budget, interval, bars }) {
  const hasWaits = bars.some((bar) => bar.kind === "launch");
  const waits = hasWaits ? ", plus the time of what it launches" : "";
  const sentences = [`A stage has ${nanoseconds(budget)} for logic.`];
  if (interval !== null) sentences.push(`An iteration starts every ${interval === 1 ? "cycle" : `${interval} cycles`}${waits}.`);
  sentences.push("A pale bar is a wait for the next stage.");
  return sentences.join(" ");
}

function showChart(index) {
  const chart = data.charts[index];
  const geometry = chartGeometry(chart, byId("chart").clientWidth - LABELS - 20);
  const { column, width, height } = geometry;
  const stages = [...Array(chart.stages).keys()];
  const heading = (stage) => (column > 70 ? `stage ${stage}` : `${stage}`);
  const heads = stages.map((stage) => svg("text", { x: column * stage + 4, y: 14, class: "faint" }, heading(stage)));
  const shaded = stages.filter((stage) => stage % 2 === 0);
  const bands = shaded.map((stage) => svg("rect", { class: "band", x: column * stage, width: column, height }));
  const rows = geometry.order.map((bar) => drawOperation(chart, bar, geometry));
  const grid = [
    html("div"),
    svg("svg", { width, height: 20 }, heads),
    svg("svg", { width: LABELS, height }, rows.map((row) => row.label)),
    svg("svg", { width, height }, bands, rows.map((row) => row.edges), rows.map((row) => row.bar)),
  ];
  byId("charts").selectedIndex = index;
  byId("chart").replaceChildren(html("div", { class: "chart" }, grid));
  byId("chart-note").replaceChildren(chartNote(chart));
}

function startCharts() {
  const titles = data.charts.map((chart) => `${chart.kind} at ${placeName(chart.at)}, ${plural(chart.stages, "stage")}`);
  menu("charts", titles, (index) => {
    showChart(index);
    showPlace(data.charts[index].at);
  });
  // The loop with the longest interval is the likeliest to be of interest, and of several the largest.
  const byInterest = (a, b) => (b.interval ?? 0) - (a.interval ?? 0) || b.bars.length - a.bars.length;
  const ofLoops = loops.map((loop) => data.charts[loop.chart]);
  const [first] = (ofLoops.length ? ofLoops : data.charts).toSorted(byInterest);
  showChart(data.charts.indexOf(first));
}
