// The page's frame, the source and the tables. The user's text only ever becomes text nodes.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const placeName = (at) => (at ? `${data.files[at[0]].name}:${at[1]}` : "an unknown line");

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  for (const child of children.flat(2)) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const link = (text, onclick) => html("button", { class: "link", onclick }, text);
const placeLink = (at) => (at ? link(placeName(at), () => showPlace(at)) : "");
const withCode = (text) => text.split("`").map((part, index) => (index % 2 ? html("code", {}, part) : part));

function menu(id, titles, show) {
  fill(byId(id), { onchange: () => show(byId(id).selectedIndex) }, titles.map((title) => html("option", {}, title)));
}

// A heading that starts with # is that of a column of numbers.
function table(id, headings, rows) {
  const cell = (tag) => (content, column) => html(tag, headings[column][0] === "#" ? { class: "number" } : {}, content);
  const head = html("tr", {}, headings.map((heading) => heading.replace("#", "")).map(cell("th")));
  const body = rows.map((row) => html("tr", {}, row.map(cell("td"))));
  byId(id).append(rows.length ? html("table", {}, head, body) : html("p", {}, "None."));
}

function groupBy(items, key) {
  const groups = new Map();
  for (const item of items) (groups.get(key(item)) ?? groups.set(key(item), []).get(key(item))).push(item);
  return groups;
}

// Inlining can make many copies of one loop. Those that run alike are shown once.
const loopCharts = data.charts.flatMap((chart, index) => (chart.interval === null ? [] : [index]));
const loops = [...groupBy(data.loops.keys(), (index) => JSON.stringify(data.loops[index])).values()].map((copies) => ({
  ...data.loops[copies[0]],
  chart: loopCharts[copies[0]],
  copies: copies.length,
}));

function limitOf(loop) {
  return [loop.limit, loop.waits && "waits for inner loops and slow arms"].filter(Boolean).join("; ");
}

function openLoop(loop) {
  showChart(loop.chart);
  byId("schedule").scrollIntoView({ block: "nearest" });
}

function badge(loop) {
  const kind = loop.kind === "loop" ? "" : `${loop.kind}: `;
  const limit = limitOf(loop) && (loop.limit ? ", limited by " : "; ") + limitOf(loop);
  const attributes = { class: `badge ${loop.interval > 1 ? "slow" : "good"}`, onclick: () => openLoop(loop) };
  return html("button", attributes, withCode(`${kind}interval ${loop.interval}${limit}`));
}

let shownFile = null;
function showFile(index) {
  byId("files").selectedIndex = shownFile = index;
  const here = groupBy(loops.filter((loop) => loop.at?.[0] === index), (loop) => loop.at[1]);
  const remarks = groupBy(data.remarks.filter((remark) => remark.at?.[0] === index), (remark) => remark.at[1]);
  const lines = data.files[index].text?.trimEnd().split(/\r?\n/).map((text, row) => [
    html("div", { class: "line", id: `line-${row + 1}`, "data-number": row + 1 }, text),
    ...(here.get(row + 1) ?? []).map(badge),
    ...(remarks.get(row + 1) ?? []).map((remark) => html("div", { class: "badge remark" }, withCode(remark.text))),
  ]);
  byId("source").replaceChildren(html("div", {}, lines ?? html("div", { class: "line" }, "The file is not at hand.")));
}

function showPlace(at) {
  if (!at) return;
  if (at[0] !== shownFile) showFile(at[0]);
  document.querySelector(".chosen")?.classList.remove("chosen");
  const line = byId(`line-${at[1]}`);
  line?.classList.add("chosen");
  line?.scrollIntoView({ block: "center" });
}

function showLoops() {
  const rows = loops.map((loop) => [
    loop.kind + (loop.copies > 1 ? ` ×${loop.copies}` : ""),
    link(placeName(loop.at), () => (showPlace(loop.at), openLoop(loop))),
    html("b", { class: loop.interval > 1 ? "slow" : "good" }, loop.interval),
    loop.stages,
    withCode(limitOf(loop)),
  ]);
  table("loop-table", ["Kind", "Line", "#Interval", "#Stages", "What limits it"], rows);
}

function showMemories() {
  const uses = (accesses) =>
    [...groupBy(accesses, (access) => access.kind)].map(([kind, all]) => plural(all.length, kind)).join(", ");
  const rows = data.memories.map((memory) => {
    const accesses = data.charts.flatMap((chart) => chart.bars).filter((bar) => bar.memory === memory.store);
    const ports = [...groupBy(accesses, (access) => access.port)].sort((a, b) => a[0] - b[0]);
    return [
      html("code", {}, memory.name),
      placeLink(memory.at),
      memory.kind,
      `${memory.depth ?? "?"} × ${memory.width}`,
      ports.map(([port, all]) => html("div", {}, `${port === null ? "direct" : `port ${port}`}: ${uses(all)}`)),
    ];
  });
  table("memory-table", ["Name", "Line", "Kind", "#Words × bits", "Ports"], rows);
}

function showWidths() {
  const variables = [...groupBy(data.widths, (row) => [row.name, row.at[0], row.declared, row.kept].join()).values()];
  const saved = ([first]) => Math.max(first.declared - first.kept, 0);
  const rows = variables.sort((a, b) => saved(b) - saved(a)).map((lines) => {
    const [{ name, at, declared, kept }] = lines;
    const others = lines.slice(1).map((row) => [", ", link(row.at[1], () => showPlace(row.at))]);
    const meter = html("div", { class: "meter" }, html("div", { style: `width: ${(100 * kept) / declared}%` }));
    return [html("code", {}, name), [placeLink(at), ...others.flat()], declared, kept, saved(lines), meter];
  });
  byId("width-note").append("The bits of each variable, at the lines that compute it. One that needs no logic is not listed.");
  table("width-table", ["Variable", "Lines", "#In C", "#Built", "#Saved", ""], rows);
}

function start() {
  document.title = `${data.top}: ssi2v report`;
  byId("top").append(data.top);
  byId("target").append(data.target);
  menu("files", data.files.map((file) => file.name), showFile);
  showLoops();
  showMemories();
  showWidths();
  startCharts();
  startRegions();
  showPlace(data.at);
}
