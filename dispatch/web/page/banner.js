// The state of the whole line now, whichever earthquake is being looked at.
import { conditionName } from "../shared/codes.js";
import { el, formatTime, t } from "../shared/page.js";
import { stateName } from "../shared/terms.js";
import { detections } from "./cards.js";
import { isNetwork, worstFirst } from "./network.js";
import { actionName, holdsTrains, labelOf, notAssessed, some, span, spans } from "./words.js";

const MAX_RANGES = 4;

/** "Inspect 38k200m–78k000m" for each action, strictest first. Ranges that touch are joined. */
function restrictions(list) {
  const joined = { inspect: [], expired: [], slow: [] };
  for (const range of list?.ranges ?? []) {
    const same = joined[range.expired ? "expired" : range.action];
    if (same?.at(-1)?.to_km === range.from_km) same.at(-1).to_km = range.to_km;
    else same?.push({ ...range });
  }
  return Object.entries(joined)
    .filter(([, ranges]) => ranges.length)
    .map(([action, ranges]) => `${actionName(action).toUpperCase()} ${some(ranges.map(span), MAX_RANGES)}`);
}

/** On a network it names the lines, worst first. */
function restrictedLines(list, route) {
  const lines = worstFirst(route, list);
  return ["inspect", "slow"]
    .map((action) => [action, lines.filter((one) => one[action] > 0).map((one) => one.line.name)])
    .filter(([, names]) => names.length)
    .map(([action, names]) => `${actionName(action).toUpperCase()} ${some(names, MAX_RANGES - 1)}`);
}

function counts({ gateways }) {
  const count = (test) => gateways.filter((gateway) => !gateway.out_of_service && test(gateway)).length;
  return {
    all: gateways.length,
    away: gateways.filter((gateway) => gateway.out_of_service).length,
    bypassed: count((gateway) => gateway.warnings.includes("bypassed")),
    stopped: gateways.filter(holdsTrains).length,
    faulty: count((gateway) => gateway.state === "FAULT" || gateway.faults.length > 0),
    lost: count((gateway) => ["SILENT", "OFFLINE"].includes(gateway.state)),
    unwatched: count((gateway) => !gateway.watching),
    cautious: count((gateway) => gateway.state === "CAUTION" || gateway.grave_warnings?.length > 0),
  };
}

function graveWarnings({ gateways }, route) {
  const kinds = (gateway) => (gateway.grave_warnings ?? []).map((code) => code.split(":")[0]);
  return [...new Set(gateways.flatMap(kinds))].map((kind) => {
    const names = gateways.filter((gateway) => kinds(gateway).includes(kind)).map((gateway) => labelOf(route, gateway.name));
    return `${conditionName(kind)}: ${some(names, MAX_RANGES)}`;
  });
}

/** The tone, and the headline if it is not the first of the restrictions. */
function verdict(state, current, count) {
  if (current?.total_km.inspect > 0) return ["STOP"];
  if (count.stopped) return ["STOP", t("TRAINS STOPPED", "列車停止中")];
  if (state.problems.broker) return ["UNKNOWN", stateName("UNKNOWN")];
  if (state.problems.records) return ["FAULT", t("RECORDS MAY BE MISSING", "記録欠落のおそれ")];
  if (count.bypassed) return ["FAULT", t("NOT ALL PROTECTED", "防護できない区間あり")];
  if (count.unwatched) return ["FAULT", t("NOT ALL WATCHED", "監視できない区間あり")];
  if (current?.total_km.slow > 0) return ["CAUTION"];
  if (current && !current.final) return ["CAUTION", t("EARTHQUAKE", "地震検知")];
  if (count.away) return ["CAUTION", t("GATEWAY OUT OF SERVICE", "使用停止中の地震計あり")];
  if (count.cautious || count.faulty) return ["CAUTION", stateName("CAUTION")];
  return ["RUN", t("NO RESTRICTION", "規制なし")];
}

export const asOf = (state) => t(`As of ${formatTime(state.time_s)}`, `${formatTime(state.time_s)} 現在`);

/** With stale data it says so, and still gives the restrictions last known, and when that was. */
export function banner(state, current, route, isStale) {
  const count = counts(state);
  const [tone, title] = isStale ? ["UNKNOWN", stateName("UNKNOWN")] : verdict(state, current, count);
  const [headline, ...others] = [title, ...(isNetwork(route) ? restrictedLines(current, route) : restrictions(current))].filter(Boolean);
  const gateways = t(
    `${count.all} gateways: ${count.stopped} stopping trains, ${count.faulty} faulty, ${count.lost} with no data`,
    `地震計${count.all}台のうち、列車を停止中${count.stopped}台、故障${count.faulty}台、通信断・データなし${count.lost}台`,
  );
  const facts = isStale ? [] : [gateways + (count.away ? t(`, ${count.away} out of service`, `、使用停止${count.away}台`) : ""), ...graveWarnings(state, route)];
  const unheld = spans(state.unheld, MAX_RANGES);
  const qualified = tone === "RUN" && notAssessed(route) ? t(`${headline} ON THIS ROUTE`, `この経路は${headline}`) : headline;
  const parts = [
    el("p", { class: title ? "state" : "state ranges" }, qualified),
    others.map((text) => el("p", { class: "other" }, text)),
    unheld !== "" && el("p", { class: "other unheld" }, t(`No relay holds ${unheld}`, `${unheld} は地震計による列車停止がかかっていません`)),
    current && detections(current, route).map((text) => el("p", { class: "reason screen-only" }, text)),
    facts.map((text) => el("p", { class: "reason" }, text)),
  ];
  return { tone, headline: qualified, parts };
}
