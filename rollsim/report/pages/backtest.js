// Users' text goes into the page as textContent only.
const { items, series, labels, colours } = data, PAGE = 15, byId = (id) => document.getElementById(id);
const number = (x) => x === null ? "-" : x.toLocaleString("en", { maximumFractionDigits: Math.abs(x) >= 100 ? 0 : 1 });
const share = (x) => x === null ? "-" : `${(x < 1 ? Math.min(100 * x, 99.9) : 100 * x).toFixed(1)}%`;
const columns = [
  ["item", "item"], ["order", "order now", number], ["cover", "periods of cover", number],
  ["rule", "rule"], ["sales", "sales", number],
  ["reorder_point", "reorder point", number], ["order_up_to", "order up to", number],
  ["total_cost", "cost", number], ["baseline_total_cost", "baseline cost", number],
  ["fill_rate", "fill rate", share], ["baseline_fill_rate", "baseline fill rate", share],
  ["quantity_nervousness", "nervous\u00adness", share], ["baseline_quantity_nervousness", "baseline nervous\u00adness", share],
];
let sortedBy = "sales", direction = -1, first = 0, chosen = null;

function matching() {
  const words = byId("search").value.trim().toLowerCase(), values = items[sortedBy];
  const order = (a, b) => typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b;
  return [...items.item.keys()]
    .filter((at) => ["item", "rule", "forecast_method"].some((key) => items[key][at].toLowerCase().includes(words)))
    .sort((a, b) => (values[a] === null) - (values[b] === null) || direction * order(values[a], values[b]));
}

function button(parent, text, action) {
  parent.append(Object.assign(document.createElement("button"), { textContent: text, onclick: action, className: "link" }));
}

function list() {
  const found = matching(), shown = found.slice(first, first + PAGE), body = byId("items").tBodies[0];
  if (shown.length && !shown.includes(chosen)) show(shown[0]);
  body.replaceChildren();
  for (const at of shown) {
    const row = body.insertRow();
    row.className = at === chosen ? "chosen" : "";
    row.onclick = () => { show(at); list(); };
    for (const [key, , format] of columns) {
      const cell = row.insertCell();
      cell.className = format ? "" : "words";
      if (key === "item") button(cell, items.item[at]);
      else cell.textContent = (format ?? String)(items[key][at]);
      if (key === "cover" && items.beyond_history[at]) cell.append(Object.assign(document.createElement("b"), { textContent: "\u00a0check" }));
    }
  }
  byId("count").textContent = found.length ? `${first + 1} to ${first + shown.length} of ${number(found.length)}` : "No item matches.";
  [...byId("items").tHead.rows[0].cells].forEach((heading, at) => {
    const [key, title] = columns[at], isSorted = key === sortedBy;
    heading.ariaSort = !isSorted ? null : direction > 0 ? "ascending" : "descending";
    heading.firstChild.textContent = title + (!isSorted ? "" : direction > 0 ? "\u00a0\u2191" : "\u00a0\u2193");
  });
  byId("earlier").disabled = !first;
  byId("later").disabled = first + PAGE >= found.length;
}

function plot(id, periods, traces) {
  const step = Math.ceil(periods / (byId(id).clientWidth > 600 ? 8 : 3)), start = labels.length - periods;
  const places = [...Array(periods).keys()].map((at) => start + at), ticks = places.filter((at) => (at - start) % step === 0);
  const x0 = labels.length - data.heldOut - 0.5, x1 = labels.length - 0.5;
  Plotly.react(id, traces.map((each) => ({ x: places, hovertext: labels.slice(start), hoverinfo: "text+y+name", ...each })), {
    height: 300, margin: { l: 10, r: 10, t: 30, b: 10 }, font: { family: "system-ui, sans-serif", size: 13 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    xaxis: { tickvals: ticks, ticktext: ticks.map((at) => labels[at]), automargin: true, showgrid: false, zeroline: false },
    yaxis: { automargin: true, rangemode: "tozero", title: { text: "units" }, zerolinecolor: "#999" },
    shapes: [{ type: "rect", yref: "paper", y0: 0, y1: 1, x0, x1, fillcolor: "#f1f4f7", line: { width: 0 }, layer: "below" }],
  }, { responsive: true, displayModeBar: false });
}

function show(at) {
  const of = (key) => items[key][at], range = (key, format) => `${format(of(`futures_${key}_low`))} to ${format(of(`futures_${key}_high`))}`;
  const line = (key, name, color, dash) => ({ y: series[key][at], name, mode: "lines", line: { color, dash, width: 2 } });
  chosen = at;
  byId("chosen").textContent = of("item");
  byId("about").textContent = `${of("rule")}, with a safety stock of ${number(of("safety_stock"))}`
    + (of("safety_stock") < 0 ? ": the aim allows for running short just before a delivery" : "")
    + `. Forecast: ${of("forecast_method")}.`
    + (of("forecast_error") === null ? "" : ` Its errors came to ${share(of("forecast_error"))} of the held-out sales.`)
    + ` In 95% of the simulated futures the cost is ${range("total_cost", number)}`
    + (of("futures_fill_rate_mean") === null ? "." : `, and the fill rate ${range("fill_rate", share)}.`)
    + (of("set_aside") ? ` Not taken as they stand: ${of("set_aside")}.` : "")
    + (of("note") ? ` Next order: ${of("note")}.` : "");
  plot("sales", labels.length, [line("sales", "sales", "#333"), line("forecast", "forecast", colours[0], "dot")]);
  plot("stock", series.ordered[at].length, [
    { y: series.ordered[at], name: "orders", type: "bar", marker: { color: colours[0], opacity: 0.35 } },
    line("net_stock", "recommended", colours[0]), line("baseline_net_stock", data.baseline, colours[1], "dash"),
  ]);
}

for (const [key, title, format] of columns) {
  const heading = Object.assign(document.createElement("th"), { className: format ? "" : "words" });
  button(heading, title, () => {
    direction = key === sortedBy ? -direction : format ? -1 : 1;
    [sortedBy, first] = [key, 0];
    list();
  });
  byId("items").tHead.rows[0].append(heading);
}
byId("search").oninput = () => { first = 0; list(); };
byId("earlier").onclick = () => { first -= PAGE; list(); };
byId("later").onclick = () => { first += PAGE; list(); };
list();
