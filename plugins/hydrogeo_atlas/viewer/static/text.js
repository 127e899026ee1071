// Every word of the page, as [English, Polish].
const WORDS = {
  title: ["Design-rainfall atlas", "Atlas opadów miarodajnych"],
  sampling: ["Sampling", "Metoda"],
  amp: ["AMP: annual", "AMP: roczne"],
  pot: ["POT: peaks", "POT: szczyty"],
  duration: ["Duration", "Czas trwania"],
  time: ["Duration", "Czas"],
  probability: ["Probability", "Prawdopodobieństwo"],
  recurrence: ["or a recurrence", "lub powtarzalność"],
  recurrenceHelp: [
    "The mean time between storms that exceed the depth. Unlike a return period, it may be a year or less.",
    "Średni czas między opadami, które przewyższają daną wysokość. Może wynosić rok lub mniej.",
  ],
  warming: ["Warming, K", "Ocieplenie, K"],
  warmingHelp: [
    "Warming since the years of the atlas's records. The depths grow by the given percent for each kelvin, compounded.",
    "Ocieplenie względem lat, z których pochodzą dane atlasu. Z każdym kelwinem opad rośnie o podany procent (składany).",
  ],
  rate: ["% per K", "% na K"],
  allowance: [
    "With {k} K of warming at {rate}% per K: a factor of {factor}.",
    "Z ociepleniem o {k} K przy {rate}% na K: mnożnik {factor}.",
  ],
  frequent: [
    "For rain that comes once or twice a year, choose a recurrence instead.",
    "Dla opadu zdarzającego się raz lub dwa razy w roku wybierz powtarzalność.",
  ],
  recurrenceMeaning: [
    "In mm. Each column is the mean time between exceedances, in years.",
    "W mm. Kolumny podają średni czas między przewyższeniami, w latach.",
  ],
  sheet: ["Sheet to print", "Karta do druku (ang.)"],
  dryCaution: [
    "Caution: so frequent a rain is inferred from the few years with the lowest maxima",
    "Uwaga: tak częsty opad oszacowano z nielicznych lat o najniższych maksimach",
  ],
  smallestCaution: [
    "Caution: Gumbel's distribution fits the smallest peaks badly, so frequent depths may be much too low",
    "Uwaga: rozkład Gumbela źle opisuje najmniejsze szczyty, więc częste opady mogą być znacznie zaniżone",
  ],
  surface: ["Map", "Mapa"],
  depth: ["Depth", "Wysokość opadu"],
  upper: ["Upper bound", "Górna granica"],
  error: ["Error", "Błąd estymacji"],
  kriging_error: ["Interpolation error", "Błąd interpolacji"],
  opacity: ["Opacity", "Krycie"],
  gauges: ["Gauges", "Stacje"],
  gauge: ["or a gauge", "lub stacja"],
  lat: ["Latitude, °N", "Szerokość, °N"],
  lon: ["Longitude, °E", "Długość, °E"],
  show: ["Show", "Pokaż"],
  hint: [
    "Click the map, or type coordinates. On the map, arrow keys move and Enter picks the centre.",
    "Kliknij mapę lub wpisz współrzędne. Na mapie strzałki przesuwają widok, a Enter wybiera środek.",
  ],
  outside: ["This point is outside the atlas.", "Ten punkt leży poza atlasem."],
  changed: ["The atlas changed since this page was opened. Reload the page.", "Atlas zmienił się od otwarcia tej strony. Odśwież stronę."],
  support: ["Extrapolation", "Ekstrapolacja"],
  supportHelp: [
    "Hatching marks places that are far from any gauge, or outside the heights or other covariates of the gauges.",
    "Kreskowanie oznacza miejsca dalekie od stacji albo leżące poza zakresem ich wysokości lub innych zmiennych.",
  ],
  farCaution: ["Caution: this place is far from any gauge, so the depths are extrapolated", "Uwaga: to miejsce leży daleko od stacji, więc wartości są ekstrapolowane"],
  outsideCaution: [
    "Caution: this place is outside the heights or other covariates of the gauges, so the depths are extrapolated",
    "Uwaga: to miejsce leży poza zakresem wysokości lub innych zmiennych stacji, więc wartości są ekstrapolowane",
  ],
  raisedCaution: ["Caution: some depths were raised much to keep their order", "Uwaga: niektóre wartości znacznie podniesiono, aby zachować ich kolejność"],
  failedCaution: ["Caution: the atlas failed its self-check at left-out gauges", "Uwaga: atlas nie przeszedł sprawdzenia na pominiętych stacjach"],
  unscaledCaution: [
    "Caution: these depths come from a rain grid, whose cells and fixed time steps give lower maxima than a gauge does",
    "Uwaga: wartości pochodzą z siatki opadów, której oczka i stałe kroki czasowe dają maksima niższe niż deszczomierz",
  ],
  borrowedCaution: [
    "Caution: no gauges have this duration, so the rain grid was scaled as at other durations",
    "Uwaga: brak stacji z tym czasem trwania, więc siatkę opadów przeskalowano jak dla innych czasów",
  ],
  badPlace: ["Write decimal degrees, such as 52.23.", "Wpisz stopnie dziesiętne, np. 52,23."],
  offline: ["The server does not answer.", "Serwer nie odpowiada."],
  noFit: ["This gauge has no fit for this duration.", "Ta stacja nie ma dopasowania dla tego czasu."],
  ampMeaning: ["In mm. The probability of exceedance is per year.", "W mm. Prawdopodobieństwo przewyższenia w roku."],
  potMeaning: [
    "In mm. The probability of exceedance is per event, not per year.",
    "W mm. Prawdopodobieństwo przewyższenia na zdarzenie, nie na rok.",
  ],
  exportShown: ["Excel: as shown", "Excel: prezentowane"],
  exportAll: ["Excel: all", "Excel: wszystkie"],
  intensity: ["Intensity, dm³/(s·ha)", "Natężenie, dm³/(s·ha)"],
  fit: ["The gauge's own fit", "Dopasowanie na stacji"],
  observed: ["Observed", "Pomiary"],
  storm: ["Design storm", "Opad modelowy"],
  shape: ["Shape", "Kształt"],
  climate: ["Climate factor", "Wsp. klimatyczny"],
  "euler-ii": ["Euler type II", "Euler typu II"],
  "alternating-block": ["Alternating blocks", "Bloki naprzemienne"],
  chicago: ["Chicago", "Chicago"],
  uniform: ["Uniform", "Blokowy"],
  glossary: ["Glossary", "Słownik"],
  ampHelp: ["The largest rain of each year. p = 10% is the 10-year depth.", "Największy opad każdego roku. p = 10% to opad dziesięcioletni."],
  potHelp: ["The largest independent events over a threshold.", "Największe niezależne zdarzenia ponad progiem."],
  depthHelp: ["The rain that is exceeded with probability p in that duration.", "Opad o danym czasie trwania, przewyższany z prawdopodobieństwem p."],
  upperHelp: ["The end of the confidence interval, at a nominal {level}%.", "Koniec przedziału ufności, na nominalnym poziomie {level}%."],
  errorHelp: ["The upper bound minus the depth.", "Górna granica pomniejszona o wysokość opadu."],
  kriging_errorHelp: [
    "The standard error of carrying depths between gauges. Each colour covers a tenth of the area.",
    "Błąd standardowy przeniesienia wartości między stacjami. Każdy kolor zajmuje dziesiątą część obszaru.",
  ],
};

const isPolish = () => document.documentElement.lang === "pl";

export const say = (key) => WORDS[key][Number(isPolish())];

export const decimal = (value) => (isPolish() ? String(value).replaceAll(".", ",") : String(value));

export const durationLabel = (minutes) =>
  minutes >= 120 && minutes % 60 === 0 ? `${minutes / 60} h` : `${decimal(minutes)} min`;

export const percentLabel = (p) => `${decimal(p)}%`;

export function yearsLabel(years) {
  const forms = isPolish() ? { one: "rok", few: "lata", many: "lat", other: "roku" } : { one: "year", other: "years" };
  return `${decimal(years)} ${forms[new Intl.PluralRules(document.documentElement.lang).select(years)]}`;
}

// Text only ever enters the page this way, so that a gauge's name cannot become markup.
export const element = (tag, text = "", properties = {}) =>
  Object.assign(document.createElement(tag), { textContent: text }, properties);
