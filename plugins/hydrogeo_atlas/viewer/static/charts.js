import { durationLabel, percentLabel, say } from "./text.js";

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9"];

function draw(canvas, label, datasets, scales) {
  Chart.getChart(canvas)?.destroy();
  canvas.setAttribute("aria-label", label);
  const plugins = { legend: { labels: { boxWidth: 14 } } };
  const options = { animation: false, maintainAspectRatio: false, locale: document.documentElement.lang };
  new Chart(canvas, { type: "scatter", data: { datasets }, options: { ...options, scales, plugins } });
}

const line = (label, data, colour, more = {}) => ({
  label, data, showLine: true, borderColor: colour, backgroundColor: colour, borderWidth: 1.5, pointRadius: 2, ...more,
});

const ticksAt = (values, label) => ({
  afterBuildTicks: (axis) => {
    axis.ticks = values.filter((value) => value >= axis.min && value <= axis.max).map((value) => ({ value }));
  },
  ticks: { callback: label },
});

export function drawIntensity(canvas, durations, curves) {
  const datasets = curves.map(({ label, values }, place) =>
    line(label, values.map((y, row) => ({ x: durations[row], y })), COLOURS[place]));
  draw(canvas, say("intensity"), datasets, {
    x: { type: "logarithmic", min: durations[0], max: durations.at(-1), ...ticksAt(durations, durationLabel) },
    y: { type: "logarithmic", ...ticksAt([0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000], (value) => value) },
  });
}

export function drawProbability(canvas, plot) {
  const percentAt = new Map(plot.ticks.map(({ x, p }) => [x, percentLabel(p)]));
  const datasets = [
    line(say("observed"), plot.observed, "#000000", { showLine: false }),
    line(say("depth"), plot.depth, COLOURS[0], { pointRadius: 0 }),
    line(say("upper"), plot.upper, COLOURS[1], { pointRadius: 0, borderDash: [5, 4] }),
  ];
  draw(canvas, say("fit"), datasets, {
    x: ticksAt([...percentAt.keys()], (x) => percentAt.get(x)),
    y: { beginAtZero: true, title: { display: true, text: "mm" } },
  });
}
