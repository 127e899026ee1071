// The map and its controls. The whole view lives in the address, so a link restores it.
import { address, climate, downloadStorm, fetchJson, frequency, openAtlas, showSite, tell, tellFault, wrapped } from "./site.js";
import { decimal, durationLabel, element, percentLabel, say, yearsLabel } from "./text.js";

const SURFACES = ["depth", "upper", "error", "kriging_error"];
const TABLES = SURFACES.slice(0, 3);
const SHAPES = ["euler-ii", "alternating-block", "chicago", "uniform"];
const DEFAULTS = {
  lang: navigator.language.startsWith("pl") ? "pl" : "en", sampling: "amp", duration: 60, p: 10, recurrence: "", warming: "", rate: 7,
  surface: "depth", table: "depth", opacity: 85, gauges: "1", support: "1", gauge: "", lon: "", lat: "", view: "",
};
const byId = (id) => document.getElementById(id);
addEventListener("unhandledrejection", () => tell(say("offline"), true));

const atlas = await openAtlas();
if (atlas.error) document.body.replaceChildren(element("p", atlas.error, { className: "fault" }));
const middle = (atlas.corners[0][1] + atlas.corners[1][1]) / 2;
const state = {};
const map = L.map("map", { zoomSnap: 0.25, preferCanvas: atlas.gauges.length > 1000 });
map.attributionControl.setPrefix("Leaflet");
if (atlas.baseMap) L.tileLayer(atlas.baseMap, { attribution: "© OpenStreetMap contributors" }).addTo(map);
const picture = L.imageOverlay("", atlas.corners, { pane: "tilePane", zIndex: 2 });
L.geoJSON(atlas.outline, { interactive: false, style: { color: "#333", weight: 1, fill: false } }).addTo(map);
const marker = L.circleMarker([0, 0], { radius: 8, color: "#d5002b", fill: false, interactive: false });
const dots = L.layerGroup(atlas.gauges.map((gauge) =>
  L.circleMarker([gauge.lat, gauge.lon], { radius: 4, color: "#222", weight: 1, fillColor: "#fff", fillOpacity: 1, bubblingMouseEvents: false })
    .bindTooltip(element("span", gauge.name))
    .on("click", () => pick(gauge.lon, gauge.lat, gauge.station_id))));

const among = (value, choices) => (choices.includes(value) ? value : choices[0]);
const nearest = (value, choices) =>
  choices.reduce((best, next) => (Math.abs(Math.log(next / value)) < Math.abs(Math.log(best / value)) ? next : best));
const remember = () => history.replaceState(null, "", `#${new URLSearchParams(state)}`);
const pick = (lon, lat, gauge = "") => update({ lon: wrapped(lon).toFixed(5), lat: lat.toFixed(5), gauge });

function offer(id, values, label, chosen = state[id]) {
  byId(id).replaceChildren(...values.map((value) => element("option", label(value), { value })));
  byId(id).value = chosen;
}

function showControls() {
  document.documentElement.lang = byId("lang").value = state.lang;
  document.title = say("title");
  for (const node of document.querySelectorAll("[data-text]")) node.textContent = say(node.dataset.text);
  offer("sampling", Object.keys(atlas.durations), say);
  offer("duration", atlas.durations[state.sampling], durationLabel);
  const period = (p) => (state.sampling === "amp" ? ` (T = ${decimal(Number((100 / p).toPrecision(4)))})` : "");
  offer("p", atlas.percents, (p) => percentLabel(p) + period(p));
  offer("recurrence", ["", ...atlas.recurrences[state.sampling]], (years) => years && yearsLabel(years));
  if (state.recurrence !== "") byId("p").selectedIndex = -1;
  byId("rate").disabled = state.warming === "";
  document.querySelector("#legend summary").textContent = state.warming === "" ? "mm" : `mm, ${state.warming > 0 ? "+" : ""}${decimal(state.warming)} K`;
  offer("surface", SURFACES, say);
  offer("shape", SHAPES, say, byId("shape").value || SHAPES[0]);
  for (const id of ["opacity", "gauge", "warming", "rate"]) byId(id).value = state[id];
  for (const id of ["lon", "lat"]) byId(id).value = decimal(state[id]);
  for (const id of ["gauges", "support"]) byId(id).checked = state[id] === "1";
  for (const tab of byId("tabs").children) {
    tab.textContent = say(tab.value);
    tab.setAttribute("aria-pressed", tab.value === state.table);
  }
  const level = decimal(Number((50 + atlas.confidence / 2).toPrecision(3)));
  const terms = ["amp", "pot", "recurrence", "warming", ...SURFACES, "support"].flatMap((key) => [
    element("dt", say(key)), element("dd", say(`${key}Help`).replace("{level}", level)),
  ]);
  document.querySelector("#glossary dl").replaceChildren(...terms);
}

let shownLayer = "";
async function showLayer() {
  const query = { sampling: state.sampling, duration: state.duration, ...frequency(state), ...climate(state), surface: state.surface, support: state.support };
  const url = address("layer.png", query);
  picture.setOpacity(state.opacity / 100);
  if (state.gauges === "1") dots.addTo(map); else dots.remove();
  if (state.lon === "") marker.remove(); else marker.setLatLng([state.lat, wrapped(state.lon, middle)]).addTo(map);
  const wanted = url + state.lang;
  if (wanted === shownLayer) return;
  shownLayer = wanted;
  const legend = await fetchJson(address("layer.json", query));
  if (wanted !== shownLayer) return;
  if (legend.error) {
    picture.remove(); // the last map would stand under the new labels
    document.querySelector("#legend ol").replaceChildren();
    return tellFault(legend.error);
  }
  picture.setUrl(url).addTo(map);
  document.querySelector("#legend ol").replaceChildren(...legend.reverse().map(({ label, colour }) => {
    const [item, swatch] = [element("li", decimal(label)), element("i")];
    swatch.style.background = colour;
    item.prepend(swatch);
    return item;
  }));
}

function update(changes) {
  Object.assign(state, changes);
  state.lang = among(state.lang, ["en", "pl"]);
  state.sampling = among(state.sampling, Object.keys(atlas.durations));
  state.surface = among(state.surface, SURFACES);
  state.table = among(state.table, TABLES);
  state.duration = nearest(state.duration, atlas.durations[state.sampling]);
  state.p = nearest(state.p, atlas.percents);
  const offered = atlas.recurrences[state.sampling];
  state.recurrence = state.recurrence > 0 && offered.length ? nearest(state.recurrence, offered) : "";
  state.warming = Number(state.warming) || "";
  if (state.rate === "" || !Number.isFinite(Number(state.rate))) state.rate = DEFAULTS.rate;
  if (state.lat === "" || !Number.isFinite(state.lon - state.lat)) state.lon = state.lat = "";
  const gauge = atlas.gauges.find(({ station_id }) => station_id === state.gauge);
  if (!(Math.hypot(wrapped(gauge?.lon - state.lon), gauge?.lat - state.lat) < 1e-4)) state.gauge = "";
  remember();
  showControls();
  showLayer();
  showSite(atlas, state);
}

function restore() {
  const still = { animate: false };
  const linked = new URLSearchParams(location.hash.slice(1));
  const saved = Object.fromEntries(Object.entries(DEFAULTS).map(([key, value]) => [key, linked.get(key) ?? value]));
  const [lat, lon, zoom] = saved.view.split(",").map(Number);
  const frame = () => (Number.isFinite(lat + lon + zoom) ? map.setView([lat, lon], zoom, still) : map.fitBounds(atlas.corners, still));
  frame();
  update(saved);
  map.invalidateSize(still); // the controls have now taken their room
  frame();
}

Object.assign(byId("banner"), { textContent: atlas.banner, hidden: !atlas.banner });
byId("legend").open = innerWidth > 850;
byId("gauge").append(element("option"), ...atlas.gauges.map(({ name, station_id }) => element("option", name, { value: station_id })));
byId("tabs").append(...TABLES.map((table) => element("button", "", { value: table, onclick: () => update({ table }) })));
for (const id of ["lang", "sampling", "duration", "recurrence", "warming", "rate", "surface", "opacity"]) {
  byId(id).onchange = () => update({ [id]: byId(id).value });
}
byId("p").onchange = () => update({ p: byId("p").value, recurrence: "" });
byId("controls").onsubmit = (event) => event.preventDefault();
byId("opacity").oninput = () => picture.setOpacity(byId("opacity").value / 100);
for (const id of ["gauges", "support"]) byId(id).onchange = () => update({ [id]: byId(id).checked ? "1" : "0" });
if (!atlas.identity) byId("support").parentElement.style.display = "none";
byId("gauge").onchange = () => {
  const gauge = atlas.gauges.find(({ station_id }) => station_id === byId("gauge").value);
  if (gauge) pick(gauge.lon, gauge.lat, gauge.station_id);
};
byId("place").onsubmit = (event) => {
  event.preventDefault();
  const [lon, lat] = ["lon", "lat"].map((id) => Number(byId(id).value.replace(",", ".")));
  if (Math.abs(lon) <= 180 && Math.abs(lat) <= 90) pick(lon, lat); else tell(say("badPlace"), true);
};
byId("storm").onsubmit = (event) => {
  event.preventDefault();
  downloadStorm(state, event.submitter.value);
};
map.on("click", ({ latlng }) => pick(latlng.lng, latlng.lat));
map.on("keypress", ({ originalEvent: { key, target } }) => {
  if (key === "Enter" && target === byId("map")) pick(map.getCenter().lng, map.getCenter().lat);
});
restore();
map.on("moveend", () => {
  state.view = [map.getCenter().lat.toFixed(4), map.getCenter().lng.toFixed(4), map.getZoom()].join();
  remember();
});
addEventListener("hashchange", restore);
