// The page's inspection list, gateways and past earthquakes.
import { conditionName } from "../shared/codes.js";
import { el, formatDuration, formatTime, t } from "../shared/page.js";
import { indexValue, stateName, term } from "../shared/terms.js";
import { isNetwork, lineLink, worstFirst } from "./network.js";
import { actButton, note, peakOf, rangeTable, table } from "./tables.js";
import { absence, actionName, answerName, holdsTrains, indexHeading, isUnheard, labelOf, post, reading, reasonName, shownAction, some, totals, whySilent } from "./words.js";

const MAX_GATEWAY_ROWS = 50;
const MAX_NETWORK_ROWS = 10; // the rest are on their lines' pages
const MAX_DETECTIONS = 3;

/** When each earthquake was detected, and its peak: the strongest and the latest few. */
export function detections(list, route) {
  if (!list.earthquakes.length) return [];
  const strongest = list.earthquakes.reduce((best, quake) => ((quake.peak ?? -9) > (best.peak ?? -9) ? quake : best));
  const shown = list.earthquakes.filter((quake, at) => quake === strongest || at >= list.earthquakes.length - MAX_DETECTIONS + 1);
  const more = list.earthquakes.length - shown.length;
  const line = (quake) => {
    const [time, peak, where] = [formatTime(quake.start_s), reading(quake.index, quake.peak), quake.gateway && labelOf(route, quake.gateway)];
    return t(`Detected ${time}`, `検知 ${time}`) + (where ? t(`; peak: ${peak} at ${where}`, `　最大 ${peak}（${where}）`) : "");
  };
  return [...shown.map(line), ...(more ? [t(`and ${more} more earthquakes`, `ほか ${more} 件の地震`)] : [])];
}

/** The restricted lines of a network, worst first. The others are named below them. */
export function lineTables(list, route, options) {
  const lines = worstFirst(route, list);
  const isShown = ({ part }) => part.ranges.some((range) => range.action !== "clear" || range.signed_off);
  const rest = lines.filter((one) => !isShown(one)).map(({ line }) => line.name);
  const heading = (line) => el("h3", { class: "line" }, options.withNotes === false ? lineLink(line) : line.name);
  return [
    lines.filter(isShown).map(({ line, part }) => el("section", { class: "of-line" }, heading(line), rangeTable(part, line, options))),
    rest.length > 0 && el("p", {}, el("b", {}, actionName(shownAction({ action: "clear" }, list))), ` ${some(rest, Infinity)}`),
  ];
}

export function inspectionList(list, route, mayAct) {
  const path = `api/lists/${list.which}/observations.csv`;
  const options = { mayAct: mayAct && list.which === "current", forField: true };
  return [
    el("div", { class: list.which === "current" ? "print-only" : "" }, detections(list, route).map((text) => el("p", {}, text))),
    isNetwork(route) ? lineTables(list, route, { ...options, withNotes: false }) : rangeTable(list, route, options),
    note(totals(list.total_km, list.final), " ", list.earthquakes.length > 0 && el("a", { href: path, download: "", class: "screen-only" }, t("Observations (CSV)", "観測値 (CSV)"))),
  ];
}

/** All that a reset would clear. */
const reasonsOf = ({ causes, reason }) => (causes.length ? causes.map((one) => reasonName(one.text, one)) : [reasonName(reason)]);

function remarks(gateway, liveKey) {
  const error = gateway.clock_error_s;
  const isFault = gateway.state === "FAULT";
  return [
    gateway.stops_trains && gateway.state !== "STOP" && (holdsTrains(gateway) ? term("trains_stopped") : t("its stop relay is open", "停止リレー落下中")),
    gateway.reason && reasonName(gateway.reason, isFault ? gateway : {}),
    ...gateway.causes.filter((one) => one.text !== gateway.reason).map((one) => reasonName(one.text, one)),
    ...(isFault ? [] : gateway.faults.map(conditionName)),
    (gateway.state === "SILENT" || (gateway.state === "STOP" && !gateway.watching)) && whySilent(gateway, liveKey),
    ...gateway.warnings.map(conditionName),
    ...gateway.isolated.map((one) => `${one.sensor}: ${absence(one)}`),
    gateway.unwatched_s > 0 && t(`unwatched for ${formatDuration(gateway.unwatched_s)}`, `監視なし ${formatDuration(gateway.unwatched_s)}`),
    error !== 0 && t(`clock off by ${error} s`, `時計のずれ ${error} 秒`),
    gateway.test && t("test input", "試験入力"),
  ].filter(Boolean);
}

const canBeOrdered = ({ latch_id, office_reset, order, state }) => latch_id && office_reset && order?.outcome !== "sent" && !["SILENT", "OFFLINE"].includes(state);

const resetButton = (gateways, text) => {
  const latches = gateways.map((gateway) => ({ gateway: gateway.name, latch_id: gateway.latch_id, reasons: reasonsOf(gateway), uninspected: gateway.uninspected }));
  return el("div", { class: "buttons" }, actButton("reset", latches, text));
};

function resetPart(gateway, mayAct) {
  const { latch_id, order } = gateway;
  return [
    order && el("div", { class: `answer ${order.outcome === "done" ? "good" : "warn"}` }, answerName(order.outcome)),
    mayAct && (latch_id || gateway.state === "STOP") && !gateway.office_reset && note(t("Reset it on site", "現地で復帰してください")),
    mayAct && canBeOrdered(gateway) && resetButton([gateway], `${term("reset")}…`),
  ];
}

function absencePart({ name, out_of_service: order }, mayAct) {
  const buttons = [actButton("putBack", { name }, t("Back in service…", "使用再開…")), actButton("takeOut", { name, reason: order.reason }, t("Extend…", "延長…"))];
  return [el("span", { class: `chip ${order.overdue ? "bad" : "warn"}` }, t("Out of service", "使用停止中")), note(absence(order)), mayAct && el("div", { class: "buttons" }, buttons)];
}

export function gatewayTable(route, states, list, state, mayAct) {
  let gateways = route.gateways.map((gateway) => ({ ...gateway, ...states.get(gateway.name) })).filter((g) => g.state);
  const most = isNetwork(route) ? MAX_NETWORK_ROWS : MAX_GATEWAY_ROWS;
  const left = gateways.length - most;
  // One that waits for a reset comes first, or a crowd of silent ones would keep its button off the page.
  const concern = (g) => 16 * Boolean(g.out_of_service || g.warnings.includes("bypassed")) + 8 * (g.state === "STOP") + 4 * isUnheard(g.state) + 2 * (g.state !== "RUN") + (remarks(g).length > 0);
  if (left > 0) gateways = gateways.sort((a, b) => concern(b) - concern(a)).slice(0, most);
  const tone = (gateway) => (gateway.stops_trains ? "bad" : gateway.state === "RUN" ? "good" : "warn");
  const columns = [[t("Name", "名称")], [t("State", "状態")], [t("Peak", "最大"), "number nowrap"]];
  const rows = gateways.map((gateway) => [
    [el("span", { title: gateway.name }, gateway.label), note(`${isNetwork(route) ? gateway.line : ""} ${post(gateway.km)}`.trim())],
    [el("span", { class: `chip ${tone(gateway)}` }, stateName(gateway.state)), note(remarks(gateway, state.live_key).join(t("; ", "、"))), gateway.out_of_service && absencePart(gateway, mayAct), resetPart(gateway, mayAct)],
    [peakOf(list, gateway.name), note(t("now ", "現在 "), el("span", { "data-live": "" }, indexValue(state.index, gateway.value)))],
  ]);
  const more = t(` ${left} more, none in a worse state, are not listed.`, ` ほか ${left} 台は省略（要確認のものから表示）。`);
  const waiting = mayAct ? route.gateways.map(({ name }) => states.get(name)).filter((one) => one && canBeOrdered(one)) : [];
  const all = waiting.length > 1 && resetButton(waiting, t(`Reset all ${waiting.length}…`, `${waiting.length} 台を一括復帰…`));
  return [all, table(columns, rows), note(t("Values: ", "値：") + indexHeading(state.index) + t(".", "。"), left > 0 && more)];
}

export function earthquakeButtons(state, chosen) {
  const button = (which, ...children) => el("button", { type: "button", "data-which": which, "aria-pressed": `${which}` === chosen }, children);
  if (!state.earthquakes.length) return el("li", { class: "muted" }, t("None recorded", "記録はありません"));
  const tag = (text) => [" ", el("span", { class: "chip warn" }, text)];
  return [
    el("li", {}, button("current", el("b", {}, t("The current list", "現在の規制")))),
    state.earthquakes.map((quake) =>
      el(
        "li",
        {},
        button(
          quake.id,
          el("b", {}, formatTime(quake.start_s)),
          quake.test && tag(t("test", "試験")),
          !quake.final && tag(t("provisional", "暫定")),
          note(reading(quake.index, quake.peak)),
        ),
        el("a", { href: `static/report.html?id=${quake.id}&lang=${t("en", "ja")}`, target: "_blank" }, t("Report", "報告書")),
      ),
    ),
  ];
}
