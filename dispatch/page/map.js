// The route, drawn from its own points: the page loads no tiles.
import { t } from "../shared/page.js";
import { stateName } from "../shared/terms.js";
import { legend, marker, picture, points, roomForLabels, roundStep, svg, textWidth, trackClass } from "./drawing.js";
import { isNetwork, linesOf, partOf } from "./network.js";
import { actionName, isUnheard, post, shownAction } from "./words.js";

const KM_PER_DEGREE = 111.2;
const MARGIN = 44;
const MAX_MARKERS = 80;

function projection(route, width) {
  const [, lat0, lon0] = route.track[route.track.length >> 1];
  const eastKm = KM_PER_DEGREE * Math.cos((lat0 * Math.PI) / 180);
  const flat = (lat, lon) => [(((lon - lon0 + 540) % 360) - 180) * eastKm, (lat0 - lat) * KM_PER_DEGREE];
  const all = [...linesOf(route).flatMap((line) => line.track).map(([, lat, lon]) => flat(lat, lon)), ...route.gateways.map((g) => flat(g.lat, g.lon))];
  const [across, down] = [0, 1].map((axis) => {
    const values = all.map((point) => point[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return { middle: (low + high) / 2, span: Math.max(high - low, 0.1) };
  });
  const scale = Math.min((width - 2 * MARGIN) / across.span, (isNetwork(route) ? 440 : 290) / down.span);
  const height = Math.max(150, Math.round(down.span * scale + 2 * MARGIN));
  const place = (lat, lon) => {
    const [x, y] = flat(lat, lon);
    return [width / 2 + (x - across.middle) * scale, height / 2 + (y - down.middle) * scale];
  };
  return { place, scale, height };
}

/** Latitude and longitude at a kilometre post. The track's points are evenly spaced. */
function positionAt(track, postKm) {
  const last = track.length - 1;
  const exact = (last * (postKm - track[0][0])) / (track[last][0] - track[0][0]);
  const before = Math.max(0, Math.min(Math.floor(exact), last - 1));
  const [from, to] = [track[before], track[before + 1]];
  const change = [0, to[1] - from[1], ((to[2] - from[2] + 540) % 360) - 180];
  return [1, 2].map((axis) => from[axis] + (exact - before) * change[axis]);
}

const endsOf = ({ track }) => [track[0][0], track.at(-1)[0]];

export function drawMap(route, states, list, width) {
  const { place, scale, height } = projection(route, width);
  const lines = linesOf(route);
  const at = (line, postKm) => place(...positionAt(line.track, postKm));
  const stretch = (line, fromKm, toKm, kind) => {
    const along = [fromKm, ...line.track.map(([postKm]) => postKm).filter((postKm) => postKm > fromKm && postKm < toKm), toKm];
    return svg("polyline", { class: kind, points: points(along.map((postKm) => at(line, postKm))) }, svg("title", {}, line.name));
  };
  // Where lines share a course, the strictest is drawn on top.
  const drawn = (action) => lines.map((line) => partOf(list, line).ranges.filter((one) => one.action === action).map((one) => stretch(line, one.from_km, one.to_km, trackClass(one, list))));
  const track = list ? ["clear", "slow", "inspect"].map(drawn) : lines.map((line) => stretch(line, ...endsOf(line), "track"));

  const leftOut = lines.flatMap((line) => line.left_out?.tracks ?? []).map((one) => svg("polyline", { class: "track left-out", points: points(one.map((spot) => place(...spot))) }));

  // With many gateways the markers would hide the track, so only those in trouble are drawn.
  const isCrowded = route.gateways.length > MAX_MARKERS;
  const gateways = route.gateways
    .map((gateway) => ({ ...gateway, state: states.get(gateway.name)?.state ?? "SILENT" }))
    .filter((gateway) => !isCrowded || isUnheard(gateway.state));
  const markers = gateways.map((g) => marker(g.state, place(g.lat, g.lon), isCrowded ? 3.5 : isNetwork(route) ? 4.5 : 6, `${g.label}: ${stateName(g.state)}`));

  const hasRoom = roomForLabels();
  const label = (line, text, postKm, side, kind) => {
    const ends = endsOf(line);
    // `side` is in right angles from the track's course: gateways on one side, places on the other.
    const [[x, y], before, after] = [0, -1, 1].map((step) => at(line, Math.min(Math.max(postKm + (step * 15) / scale, ends[0]), ends[1])));
    const angle = Math.atan2(after[1] - before[1], after[0] - before[0]) + (side * Math.PI) / 2;
    const size = textWidth(text);
    const wanted = x + Math.cos(angle) * (12 + size / 2) - size / 2;
    const left = Math.min(Math.max(wanted, 0), width - size);
    if (side % 2 === 0 && Math.abs(Math.cos(angle)) > 0.5 && left !== wanted) return false; // it would cover the line's end
    const top = y + Math.sin(angle) * 19 + 4;
    return hasRoom(left, top, size) && svg("text", { x: left + 2, y: top, class: kind }, text);
  };
  const nameAt = (line, postKm) => line.landmarks.find((mark) => Math.abs(mark.km - postKm) < 0.1)?.name;
  const ofOneLine = (line) => [
    endsOf(line).map((postKm) => label(line, nameAt(line, postKm) ?? post(postKm), postKm, -1, "place")),
    gateways.map((gateway) => label(line, gateway.label, gateway.km, 1, "name")),
    line.landmarks.map((mark) => label(line, mark.name, mark.km, -1, "place")),
  ];
  // Beyond one of its ends if there is room, since a name beside it could be taken for a neighbour's.
  const nameOf = (line) => [[0, 2], [1, 0], [0, -1], [1, -1]].reduce((found, [end, side]) => found || label(line, line.name, endsOf(line)[end], side, "name"), false);
  const labels = isNetwork(route) ? lines.map(nameOf) : ofOneLine(lines[0]);

  const barKm = roundStep(width / 5 / scale);
  const key = [
    svg("path", { class: "rule", d: `M2 ${height - 10}v5h${barKm * scale}v-5` }),
    svg("text", { x: 8 + barKm * scale, y: height - 3 }, `${Number(barKm.toPrecision(2))} km`),
    svg("text", { x: 2, y: 12 }, t("↑ N", "↑ 北")),
  ];
  const sample = (kind) => svg("path", { class: `track ${kind}`, d: "M0 8h22" });
  return [
    picture(width, height, t("Map of the route", "路線図"), key, leftOut, track, markers, labels),
    list &&
      legend([
        ...["inspect", "slow", shownAction({ action: "clear" }, list)].map((action) => [sample(action), actionName(action)]),
        [sample(`${list.limits.silent} doubt`), t("Data missing", "欠測")],
      ]),
    legend([
      [marker("RUN", [11, 8], 6), stateName("RUN")],
      [marker("STOP", [11, 8], 6), stateName("STOP")],
      [marker("SILENT", [11, 8], 5), t("Faulty, or no data", "故障・通信断")],
      ...(leftOut.length ? [[sample("left-out"), t("Not assessed", "評価対象外")]] : []),
    ]),
  ];
}
