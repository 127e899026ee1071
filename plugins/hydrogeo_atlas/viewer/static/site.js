// The panel for one site: its tables, charts and downloads.
import { drawIntensity, drawProbability } from "./charts.js";
import { decimal, durationLabel, element, percentLabel, say, yearsLabel } from "./text.js";

const USUAL_PERCENTS = [50, 20, 10, 2, 1];
const USUAL_RECURRENCES = [0.5, 1, 2, 5, 10, 100];
const CAUTIONS = ["far", "outside", "raised", "dry", "smallest", "failed", "unscaled", "borrowed"];
const byId = (id) => document.getElementById(id);

let identity = "";

export async function openAtlas() {
  const atlas = await fetchJson("api/atlas");
  identity = atlas.identity;
  return atlas;
}

// Each request names the atlas that the page describes, so a rebuilt one cannot be mislabelled.
export const address = (route, query) => `api/${route}?${new URLSearchParams(query)}&atlas=${identity}`;

// The parts of a request that say how often the rain comes, and in what climate.
export const frequency = (state) => (state.recurrence === "" ? { p: state.p } : { recurrence: state.recurrence });
export const climate = (state) => (state.warming === "" ? {} : { warming: state.warming, percent_per_k: state.rate });

// On the map, longitudes run on past 180°.
export const wrapped = (lon, middle = 0) => Number((lon - 360 * Math.round((lon - middle) / 360)).toFixed(5));

export async function fetchJson(url) {
  const response = await fetch(url);
  return response.json();
}

export function tell(text, isFault = false) {
  Object.assign(byId("message"), { textContent: text, className: isFault ? "fault" : "" });
}

export function tellFault(error) {
  const known = Object.entries({ outside: "is outside the atlas", changed: "atlas changed since" }).find(([, words]) => error.includes(words));
  tell(known ? say(known[0]) : error, true);
}

let latest = 0;
let held = { url: "", tables: null };

export async function showSite(atlas, state) {
  const turn = ++latest;
  const place = { lon: state.lon, lat: state.lat, sampling: state.sampling, ...climate(state) };
  const byYears = state.recurrence !== "";
  const [key, all, usual, label] = byYears
    ? ["recurrence", atlas.recurrences[state.sampling], USUAL_RECURRENCES, yearsLabel]
    : ["p", atlas.percents, USUAL_PERCENTS, percentLabel];
  const chosen = Number(state[key]);
  const asking = (name, values) => [...Object.entries(place), ...values.map((value) => [name, value])];
  const everything = asking(key, byYears ? all : []);
  const url = address("point", everything);
  if (state.lon === "" || url !== held.url) byId("site").hidden = true; // never another site's figures
  if (state.lon === "") return tell(say("hint"));
  const tables = url === held.url ? held.tables : await fetchJson(url);
  if (turn !== latest) return;
  held = { url, tables };
  if (tables.error) return tellFault(tables.error);
  tell("");
  byId("site").hidden = false;

  const gauge = atlas.gauges.find(({ station_id }) => station_id === state.gauge);
  const height = gauge?.elevation_m == null ? "" : `, ${gauge.elevation_m} m`;
  const coordinates = `${decimal(state.lat)}°N, ${decimal(state.lon)}°E`;
  byId("site-name").textContent = gauge ? `${gauge.name}${height} (${coordinates})` : coordinates;
  const hint = !byYears && state.sampling === "amp" && chosen > 50 ? ` ${say("frequent")}` : "";
  byId("meaning").textContent = say(byYears ? "recurrenceMeaning" : `${state.sampling}Meaning`) + hint;
  const terms = { k: state.warming, rate: state.rate, factor: ((1 + state.rate / 100) ** state.warming).toFixed(3) };
  byId("allowance").textContent = state.warming === "" ? "" : say("allowance").replace(/{(\w+)}/g, (_, name) => decimal(terms[name]));
  const durations = atlas.durations[state.sampling];
  const shown = all.filter((value) => usual.includes(value) || value === chosen);
  const column = (table, value) => table.map((row) => row[all.indexOf(value)]);
  const columns = shown.map((value) => ({
    label: label(value), isChosen: value === chosen, depths: column(tables[`${state.table}_mm`], value),
    cautions: column(tables.caution, value), values: column(tables.intensity_l_s_ha, value),
  }));
  fillTable(durations, columns, Number(state.duration));
  const cautions = CAUTIONS.map((kind) => [kind, durations.filter((_, row) => shown.some((p) => column(tables[kind], p)[row]))]);
  byId("cautions").replaceChildren(...cautions.filter(([, where]) => where.length).map(([kind, where]) => {
    const some = where.length < durations.length ? ` (${where.map(durationLabel).join(", ")})` : "";
    return element("li", `${say(`${kind}Caution`)}${some}.`);
  }));
  drawIntensity(byId("intensity"), durations, columns);
  byId("export-all").href = address("export.xlsx", everything);
  byId("export-shown").href = address("export.xlsx", asking(key, shown));
  const extra = byYears || !usual.includes(chosen) ? shown : [];
  byId("sheet").href = address("site.html", asking(byYears ? "recurrence" : "probabilities", extra));
  const duration = durationLabel(Number(state.duration));
  byId("storm-title").textContent = `${say("storm")}: ${duration}, ${byYears ? "" : "p = "}${label(chosen)}`;

  byId("fit").hidden = true;
  if (!gauge) return;
  const plot = await fetchJson(address("gauge", { id: state.gauge, sampling: state.sampling, duration: state.duration }));
  if (turn !== latest) return;
  byId("fit").hidden = false;
  byId("fit-title").textContent = `${say("fit")}: ${duration}`;
  byId("fit-message").textContent = plot.error ? say("noFit") : "";
  byId("probability").parentElement.hidden = Boolean(plot.error);
  if (!plot.error) drawProbability(byId("probability"), plot);
}

function fillTable(durations, columns, chosenMinutes) {
  const table = byId("table");
  table.replaceChildren();
  const headings = [say("time"), ...columns.map(({ label }) => label)];
  table.createTHead().insertRow().append(...headings.map((text) => element("th", text, { scope: "col" })));
  const body = table.createTBody();
  durations.forEach((minutes, row) => {
    const cells = columns.map(({ isChosen, depths, cautions }) => {
      const cell = element("td", decimal(depths[row].toFixed(2)), { className: isChosen && minutes === chosenMinutes ? "current" : "" });
      cell.classList.toggle("cautioned", Boolean(cautions[row]));
      return cell;
    });
    body.insertRow().append(element("th", durationLabel(minutes), { scope: "row" }), ...cells);
  });
}

export async function downloadStorm(state, form) {
  const query = { lon: state.lon, lat: state.lat, sampling: state.sampling, duration: state.duration };
  const often = state.recurrence === "" ? { return_period: 100 / state.p } : frequency(state);
  const storm = { ...often, ...climate(state), shape: byId("shape").value, climate_factor: byId("climate").value };
  const response = await fetch(address(`storm.${form}`, { ...query, ...storm }));
  if (!response.ok) return tellFault((await response.json()).error);
  const href = URL.createObjectURL(await response.blob());
  element("a", "", { href, download: `storm.${form}` }).click();
}
