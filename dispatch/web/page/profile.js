// The estimate and its interval against the kilometre post, with the limits and the actions.
import { t } from "../shared/page.js";
import { legend, marker, picture, points, roomForLabels, roundStep, svg, textWidth, trackClass } from "./drawing.js";
import { actionName, indexHeading } from "./words.js";

const [HEIGHT, LEFT, RIGHT, TOP, FOOT] = [280, 36, 12, 22, 228];

/** Runs of indices at which there is a value. */
function runs(values) {
  const found = [[]];
  values.forEach((value, at) => (value === null ? found.push([]) : found.at(-1).push(at)));
  return found.filter((run) => run.length);
}

/** Each limit with the posts between which it holds: the sections' own, and the general ones elsewhere. */
function limitsOf({ sections = [], track }, { limits }) {
  const ends = [track[0][0], ...sections.flatMap((one) => [one.from_km, one.to_km]), track.at(-1)[0]];
  const gaps = ends.flatMap((from_km, at) => (at % 2 || ends[at + 1] <= from_km ? [] : { from_km, to_km: ends[at + 1], slow: [[limits.slow]], inspect: limits.inspect }));
  return [...sections, ...gaps].flatMap((one) => [...one.slow.map(([value]) => ({ ...one, action: "slow", value })), { ...one, action: "inspect", value: one.inspect }]);
}

function verticalScale(route, list) {
  const isLinear = list.index === "intensity";
  const level = (value) => (isLinear ? value : Math.log10(Math.max(value, 0.01)));
  const { profile } = list;
  const shown = [...profile.low, ...profile.high, ...profile.judged, ...route.gateways.map(({ name }) => list.values[name] ?? null), ...limitsOf(route, list).map((one) => one.value)];
  const levels = shown.filter((value) => value !== null).map(level);
  const [low, high] = [Math.min(...levels) - 0.15, Math.max(...levels) + 0.15];
  const whole = Array.from({ length: 17 }, (_, step) => step - 6);
  const factors = high - low > 3 ? [1] : [1, 2, 5];
  const marks = isLinear ? whole : whole.flatMap((power) => factors.map((factor) => Number(`${factor}e${power}`)));
  return {
    y: (value) => FOOT - ((FOOT - TOP) * (level(value) - low)) / (high - low),
    ticks: marks.filter((value) => (isLinear || value >= 0.01) && level(value) >= low && level(value) <= high),
  };
}

export function drawProfile(route, list, width) {
  const { profile, limits } = list;
  const [firstKm, lastKm] = [route.track[0][0], route.track.at(-1)[0]];
  const x = (postKm) => LEFT + ((width - LEFT - RIGHT) * (postKm - firstKm)) / (lastKm - firstKm);
  const { y, ticks } = verticalScale(route, list);
  const across = (value, kind) => svg("path", { class: kind, d: `M${LEFT} ${y(value)}H${width - RIGHT}` });
  const trace = (run, values) => run.map((at) => [x(profile.km[at]), y(values[at])]);

  const stepKm = roundStep(((lastKm - firstKm) * 110) / width);
  const posts = [];
  for (let step = Math.ceil(firstKm / stepKm); step * stepKm <= lastKm; step++) posts.push(Number((step * stepKm).toFixed(3)));
  const axes = [
    ticks.map((value) => [across(value, "grid"), svg("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, `${value}`)]),
    posts.map((postKm) => [
      svg("path", { class: "grid", d: `M${x(postKm)} ${TOP}V${FOOT}` }),
      svg("text", { x: x(postKm), y: FOOT + 32, "text-anchor": "middle" }, `${postKm}`),
    ]),
    svg("text", { x: width - RIGHT, y: HEIGHT - 4, "text-anchor": "end" }, t("Kilometre post", "キロ程")),
  ];
  const hasRoom = roomForLabels();
  const landmarks = route.landmarks.map((mark) => {
    const size = textWidth(mark.name);
    const left = Math.min(Math.max(x(mark.km) - size / 2, 0), width - size);
    return hasRoom(left, 0, size) && svg("text", { x: left + 2, y: TOP - 8 }, mark.name);
  });
  const curves = runs(profile.value).map((run) => [
    svg("polygon", { class: "band", points: points([...trace(run, profile.high), ...trace(run, profile.low).reverse()]) }),
    limits.margin > 0 && svg("polyline", { class: "curve judged", points: points(trace(run, profile.judged)) }),
    svg("polyline", { class: "curve", points: points(trace(run, profile.value)) }),
  ]);
  const radius = route.gateways.length > 80 ? 1.2 : 3.5;
  const observed = route.gateways.map(({ name, label, km }) => {
    const value = list.values[name];
    if (value == null) return marker("SILENT", [x(km), FOOT - 8], radius + 1.5, label);
    return svg("circle", { class: "dot", cx: x(km), cy: y(value), r: radius }, svg("title", {}, `${label}: ${value}`));
  });
  const strip = list.ranges.map((range) => svg("path", { class: trackClass(range, list), d: `M${x(range.from_km)} ${FOOT + 10}H${x(range.to_km)}` }));
  const rules = limitsOf(route, list).map((one) => svg("path", { class: `limit ${one.action}`, d: `M${x(one.from_km)} ${y(one.value)}H${x(one.to_km)}` }));

  const sample = (kind) => svg("path", { class: kind, d: "M0 8h22" });
  return [
    picture(width, HEIGHT, t("Shaking by kilometre", "キロ程ごとの揺れ"), axes, landmarks, curves, rules, observed, strip),
    legend([
      [sample("curve"), indexHeading(list.index) + t(", estimated", "（推定）")],
      ...(limits.margin > 0 ? [[sample("curve judged"), t(`+ ${limits.margin} σ, as judged`, `判定値（+ ${limits.margin}σ）`)]] : []),
      [svg("rect", { class: "band", width: 22, height: 16 }), t("90 % interval", "90%区間")],
      [svg("circle", { class: "dot", cx: 11, cy: 8, r: 3.5 }), t("Observed", "観測値")],
      [marker("SILENT", [11, 8], 5), t("Data missing", "欠測")],
      ...["inspect", "slow"].map((action) => [sample(`limit ${action}`), route.sections?.length ? actionName(action) : `${actionName(action)} ≥ ${limits[action]}`]),
    ]),
  ];
}
