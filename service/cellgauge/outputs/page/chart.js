// A small line chart in SVG. A null is a gap, never a zero.

import { duration, element, fixed } from "./format.js";

const HEIGHT = 170, LEFT = 46, RIGHT = 6, TOP = 10, BOTTOM = 20;

function svg(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function ticks(low, high) {
  const rough = (high - low) / 4, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * 0.8);
  const values = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) values.push(k * step);
  return { values, digits: Math.max(0, -Math.floor(Math.log10(step))) };
}

function unbrokenRuns(values) {
  const runs = [[]];
  values.forEach((value, index) => (value == null ? runs.push([]) : runs.at(-1).push(index)));
  return runs.filter((run) => run.length);
}

// Each line is { name, values, style, sigma? }; a sigma draws a band of twice that.
export function drawChart(figure, { title, factor = 1, lines }, times) {
  const shown = lines.filter((line) => line.values.some((value) => value != null));
  const legend = element("p", shown.length ? "" : "Not known yet.", "legend");
  for (const line of shown) {
    const key = svg("svg", { width: 22, height: 8 }), entry = element("span", line.name);
    key.append(svg("path", { d: "M0,4H22", class: `trace s${line.style}` }));
    entry.prepend(key);
    legend.append(entry);
  }
  const plot = svg("svg", { class: "plot", role: "img", "aria-label": title });
  figure.replaceChildren(element("h3", title), legend, plot);
  if (!shown.length) return;

  const edge = (line, index, side) => factor * (line.values[index] + side * 2 * (line.sigma?.[index] ?? 0));
  const all = shown.flatMap((line) =>
    unbrokenRuns(line.values).flat().flatMap((index) => [edge(line, index, -1), edge(line, index, 1)]));
  const least = Math.min(...all), most = Math.max(...all);
  const pad = Math.max(0.06 * (most - least), 0.002 * Math.abs(most), 1e-6);
  const low = least - pad, high = most + pad, right = figure.clientWidth - RIGHT;
  const now = times.at(-1), span = Math.max(now - times[0], 30);
  const x = (time) => (right - ((now - time) / span) * (right - LEFT)).toFixed(1);
  const y = (value) => (TOP + ((high - value) / (high - low)) * (HEIGHT - TOP - BOTTOM)).toFixed(1);

  const { values, digits } = ticks(low, high);
  for (const value of values) {
    plot.append(svg("path", { d: `M${LEFT},${y(value)}H${right}`, class: "grid" }));
    plot.append(svg("text", { x: LEFT - 6, y: y(value), dy: 4, "text-anchor": "end" }, fixed(value, digits)));
  }
  plot.append(svg("text", { x: LEFT, y: HEIGHT - 4 }, `${duration(span)} ago`));
  plot.append(svg("text", { x: right, y: HEIGHT - 4, "text-anchor": "end" }, "now"));
  for (const line of [...shown].reverse()) {
    for (const run of unbrokenRuns(line.values)) {
      const side = (sign) => run.map((index) => `${x(times[index])},${y(edge(line, index, sign))}`);
      if (line.sigma) {
        plot.append(svg("path", { d: `M${side(1)} ${side(-1).reverse()}Z`, class: `band s${line.style}` }));
      }
      plot.append(svg("path", { d: `M${side(0)}`, class: `trace s${line.style}` }));
    }
  }
}
