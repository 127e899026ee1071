// The panel for one site: its tables, charts and downloads.
import { drawIntensity, drawProbability } from "./charts.js";
import { decimal, durationLabel, element, percentLabel, say } from "./text.js";

const USUAL_PERCENTS = [50, 20, 10, 2, 1];
const CAUTIONS = ["far", "outside", "raised", "failed", "unscaled", "borrowed"];
const byId = (id) => document.getElementById(id);

let identity = "";

export async function openAtlas() {
  const atlas = await fetchJson("api/atlas");
  identity = atlas.identity;
  return atlas;
}

// Each request names the atlas that the page describes, so a rebuilt one cannot be mislabelled.
export const address = (route, query) => `api/${route}?${new URLSearchParams(query)}&atlas=${identity}`;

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
  const place = { lon: state.lon, lat: state.lat, sampling: state.sampling };
  const url = address("point", place);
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
  byId("meaning").textContent = say(`${state.sampling}Meaning`);
  const durations = atlas.durations[state.sampling];
  const shown = atlas.percents.filter((p) => USUAL_PERCENTS.includes(p) || p === Number(state.p));
  const column = (table, p) => table.map((row) => row[atlas.percents.indexOf(p)]);
  fillTable(durations, shown, shown.map((p) => column(tables[`${state.table}_mm`], p)), shown.map((p) => column(tables.caution, p)), state);
  const cautions = CAUTIONS.map((kind) => [kind, durations.filter((_, row) => shown.some((p) => column(tables[kind], p)[row]))]);
  byId("cautions").replaceChildren(...cautions.filter(([, where]) => where.length).map(([kind, where]) => {
    const some = where.length < durations.length ? ` (${where.map(durationLabel).join(", ")})` : "";
    return element("li", `${say(`${kind}Caution`)}${some}.`);
  }));
  drawIntensity(byId("intensity"), durations, shown.map((p) => ({ p, values: column(tables.intensity_l_s_ha, p) })));
  byId("export-all").href = address("export.xlsx", place);
  byId("export-shown").href = address("export.xlsx", [...Object.entries(place), ...shown.map((p) => ["p", p])]);
  const duration = durationLabel(Number(state.duration));
  byId("storm-title").textContent = `${say("storm")}: ${duration}, p = ${percentLabel(state.p)}`;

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

function fillTable(durations, percents, columns, cautions, state) {
  const table = byId("table");
  table.replaceChildren();
  const headings = [say("time"), ...percents.map(percentLabel)];
  table.createTHead().insertRow().append(...headings.map((text) => element("th", text, { scope: "col" })));
  const body = table.createTBody();
  durations.forEach((minutes, row) => {
    const cells = percents.map((p, place) => {
      const isCurrent = minutes === Number(state.duration) && p === Number(state.p);
      const cell = element("td", decimal(columns[place][row].toFixed(2)), { className: isCurrent ? "current" : "" });
      cell.classList.toggle("cautioned", Boolean(cautions[place][row]));
      return cell;
    });
    body.insertRow().append(element("th", durationLabel(minutes), { scope: "row" }), ...cells);
  });
}

export async function downloadStorm(state, form) {
  const query = { lon: state.lon, lat: state.lat, sampling: state.sampling, duration: state.duration };
  const storm = { return_period: 100 / state.p, shape: byId("shape").value, climate_factor: byId("climate").value };
  const response = await fetch(address(`storm.${form}`, { ...query, ...storm }));
  if (!response.ok) return tellFault((await response.json()).error);
  const href = URL.createObjectURL(await response.blob());
  element("a", "", { href, download: `storm.${form}` }).click();
}
