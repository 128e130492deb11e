// The tables that the page and the report share: the list of ranges, and the history.
import { conditionName } from "../shared/codes.js";
import { el, formatTime, t } from "../shared/page.js";
import { indexValue } from "../shared/terms.js";
import { actionName, answerName, indexHeading, kindName, km, labelOf, methodName, outcomeName, placed, reasonName, recordsName, shownAction, some, span, spans, speedText, throughName } from "./words.js";

const MAX_NAMES = 6;
const STRICTNESS = { clear: 0, slow: 1, inspect: 2 };

export const note = (...children) => children.some(Boolean) && el("div", { class: "muted" }, children);

/** A button that main.js passes to actions.js, with `about` as its subject. */
export const actButton = (act, about, text) => el("button", { type: "button", "data-act": act, "data-about": JSON.stringify(about) }, text);

/** Columns are [heading, class]; each row has a cell for each. */
export function table(columns, rows) {
  const line = (tag, cells) => el("tr", {}, cells.map((cell, at) => el(tag, { class: columns[at][1] ?? "" }, cell)));
  const head = el("thead", {}, line("th", columns.map(([heading]) => heading)));
  return el("div", { class: "scroll" }, el("table", {}, head, el("tbody", {}, rows.map((cells) => line("td", cells)))));
}

function why(range, list, route) {
  if (range.reason === "unobserved") return t("No gateway in reach", "付近に観測値なし");
  if (range.reason !== "silent") return null;
  const names = (isSuspect) => some(range.silent.filter((name) => list.suspects.includes(name) === isSuspect).map((name) => labelOf(route, name)), MAX_NAMES);
  const [missing, suspect] = [names(false), names(true)];
  const parts = [
    missing && t(`Data missing from ${missing}`, `${missing} の欠測`),
    suspect && t(`${suspect} read far below its neighbours`, `${suspect} の値が周囲より極端に小さい`),
  ];
  return parts.filter(Boolean).join(t("; ", "、")) || t("Data missing", "欠測");
}

/** The named places by which staff find a range. They never take in track that is restricted more. */
export function placeNames(range, ranges, landmarks) {
  const pair = (first, last) => `${first?.name ?? ""}${t(" – ", "〜")}${last?.name ?? ""}`.trim();
  if (range.action === "clear") {
    const inside = landmarks.filter((mark) => mark.km >= range.from_km - 0.001 && mark.km <= range.to_km + 0.001);
    return inside.length > 1 ? pair(inside[0], inside.at(-1)) : null;
  }
  const before = landmarks.findLast((mark) => mark.km <= range.from_km + 0.001);
  const after = landmarks.find((mark) => mark.km >= range.to_km - 0.001);
  if (!before && !after) return null;
  const isNamed = (other) => other.to_km > (before?.km ?? -Infinity) && other.from_km < (after?.km ?? Infinity);
  const hidesWorse = ranges.some((other) => isNamed(other) && STRICTNESS[other.action] > STRICTNESS[range.action]);
  return hidesWorse ? t(`part of ${pair(before, after)}`, `${pair(before, after)} の一部`) : pair(before, after);
}

/** In two halves, so that a narrow column breaks between the posts. */
const postsOf = (range) => span(range).split(/(?<=[–〜])/).map((half) => el("span", {}, half));

/** A person's slow order, beside whatever else restricts its track. */
function orderBox(order, list, mayAct) {
  return el(
    "div",
    { class: "order" },
    el("b", {}, `${kindName("slow_order")} ${speedText(order)}`),
    el("div", { class: "span" }, postsOf(order)),
    el("div", {}, order.note),
    note(`${order.by}, ${formatTime(order.time_s)}`),
    mayAct && el("div", { class: "buttons" }, actButton("changeOrder", { ...order, basis: list.basis }, t("Raise or lift…", "速度変更・解除…"))),
  );
}

export const strayText = (strays) => strays && t(`Includes track that the route no longer passes, formerly ${strays}`, `現在の経路にない線路（旧 ${strays}）を含みます`);

function actionCell(range, list, route, mayAct) {
  const { signed_off: signed, rows = [], orders = [], from_km, to_km } = range;
  const action = shownAction(range, list);
  const own = (list.rows ?? []).filter((row) => rows.includes(row.id) || orders.some((order) => order.id === row.id));
  const latest = list.earthquakes.findLast((quake) => own.some((row) => row.earthquake === quake.id));
  const about = { line: range.line, from_km, to_km, action, rows, orders, basis: list.basis, latest_s: latest?.start_s };
  about.strays = spans(own.map((row) => row.off_route).filter(Boolean));
  return [
    el("span", { class: `chip ${action}` }, actionName(range.expired ? "expired" : action)),
    (rows.length > 0 || !orders.length) && range.speed_kmh && el("b", { class: "speed" }, speedText(range)),
    range.expired && note(t(`Overdue; still "${actionName(action)}"`, `期限超過（${actionName(action)}を継続）`)),
    note(why(range, list, route)),
    note(strayText(about.strays)),
    signed && note(`${outcomeName(signed.outcome)}${orders.length ? "" : `: ${signed.by}, ${formatTime(signed.time_s)}`}`),
    mayAct &&
      el(
        "div",
        { class: "buttons" },
        rows.length > 0 && actButton("signOff", about, t("Sign off…", "点検結果を登録…")),
        signed && actButton("withdraw", signed, t("Withdraw…", "取消…")),
      ),
    orders.map((order) => orderBox(order, list, mayAct)),
  ];
}

const sectionNames = (range, { sections = [] }) =>
  sections.length > 1 && some(sections.filter((one) => one.from_km < range.to_km && one.to_km > range.from_km).map((one) => one.name), 3);

/** How a line's own sections and rounding differ from the general limits. */
function ownRules({ sections = [], round_to }) {
  const steps = ({ slow }) => slow.map(([limit, speed_kmh]) => `${speedText({ speed_kmh }) || actionName("slow")} ≥ ${limit}`);
  const rounding = {
    stations: t("Restrictions are rounded outward to stations.", "規制は駅間単位に広げています。"),
    sections: t("Restrictions are rounded outward to sections.", "規制は規制区間単位に広げています。"),
  };
  return [sections.map((one) => note(`${one.name} ${span(one)}: ${[...steps(one), `${actionName("inspect")} ≥ ${one.inspect}`].join(t(", ", "、"))}`)), note(rounding[round_to])];
}

/** `forField` adds columns for people to fill in on paper. */
export function rangeTable(list, route, { mayAct = false, forField = false, withNotes = true } = {}) {
  const columns = [
    [t("Range", "区間")],
    [t("Action", "措置")],
    [t("Length", "延長"), "number nowrap roomy"],
    [indexHeading(list.index), "number wraps"],
    ...(forField ? [[t("Done by", "点検者"), "print-only"], [t("Time, result", "時刻・結果"), "print-only"]] : []),
  ];
  const rows = list.ranges.map((range) =>
    [
      [el("b", { class: "span" }, postsOf(range)), note(placeNames(range, list.ranges, route.landmarks)), note(sectionNames(range, route))],
      actionCell(range, list, route, mayAct),
      km(range.length_km),
      range.reason === "shaking" || range[list.index] >= list.limits.slow ? indexValue(list.index, range[list.index]) : "–",
      "",
      "",
    ].slice(0, columns.length),
  );
  const { slow, inspect, margin } = list.limits;
  const basis = t(
    `Highest estimate in each range, by ${methodName(list.method)}. ${route.sections?.length ? "Outside the sections below, slow" : "Slow"} from ${slow}, inspect from ${inspect}, judged on the estimate + ${margin} σ.`,
    `値は区間内の最大推定値（${methodName(list.method)}）。${route.sections?.length ? "下記の区間以外は、" : ""}推定値 + ${margin}σ が ${slow} 以上で徐行、${inspect} 以上で点検。`,
  );
  const gaps = some(route.gaps.map(([from_km, to_km]) => span({ from_km, to_km })), MAX_NAMES);
  return [table(columns, rows), withNotes && list.earthquakes.length > 0 && [note(basis), ownRules(route)], gaps && note(t(`The route's file has no track at ${gaps}; a straight line stands in.`, `${gaps} は線路データがなく、直線で補っています。`))];
}

/** A gateway's value in a list. One that saw only part of the shaking has a lower bound. */
export function peakOf(list, name) {
  if (!list) return "–";
  const bound = indexValue(list.index, list.at_least[name]);
  if (list.suspects.includes(name)) return `${bound}?`;
  return Object.hasOwn(list.at_least, name) ? `≥\u00a0${bound}` : indexValue(list.index, list.values[name]);
}

function detailOf({ kind, detail }, route) {
  if (kind === "sign_off") return `${placed(detail)} ${outcomeName(detail.outcome)} ${speedText(detail)} ${detail.note}`;
  if (kind === "slow_order") return `${placed(detail)} ${speedText(detail)} ${detail.note}`;
  if (kind === "restricted" || kind === "settled") {
    const names = some((detail.gateways ?? []).map((name) => labelOf(route, name)), MAX_NAMES);
    const ranges = (detail.line ? `${detail.line}: ` : "") + some(detail.ranges.map((range) => (names && kind === "settled" ? span(range) : `${actionName(range.action)} ${span(range)} ${speedText(range)}`.trim())), MAX_NAMES);
    if (names) return `${ranges} (${names})`;
    return kind === "settled" ? t(`for this earthquake alone: ${ranges}`, `この地震のみの判定：${ranges}`) : ranges;
  }
  if (kind === "out_of_service" || kind === "overdue") return `${detail.reason}${t(`; until ${formatTime(detail.until_s)}`, `、${formatTime(detail.until_s)} まで`)}`;
  if (kind === "in_service") return detail.reason;
  if (kind === "records") return recordsName(detail.why);
  if (kind === "warning") return conditionName(detail.warning);
  if (kind === "withdrawn") return placed(detail);
  if (kind === "acknowledged") return kindName(detail.alert);
  if (kind === "reset_ordered") return detail.uninspected && t("confirmed over uninspected track: ", "未点検の区間を承知のうえで：") + spans(detail.uninspected, Infinity);
  if (kind === "reset_answered") return answerName(detail.outcome);
  if (kind === "reset") return throughName(detail.through);
  return detail.reason && reasonName(detail.reason, detail);
}

/** With `mayAct` a sign-off can be withdrawn here, even if the list no longer shows it. */
export function historyTable(entries, route, mayAct = false) {
  if (!entries.length) return note(t("None recorded", "記録はありません"));
  const columns = [[t("Time", "時刻"), "time"], [t("What", "内容")], [t("By", "操作者")]];
  const withdrawn = new Set(entries.map((entry) => entry.detail.sign_off));
  const withdrawal = ({ kind, id, by, time_s, detail }) =>
    mayAct && kind === "sign_off" && !withdrawn.has(id) && el("div", { class: "buttons" }, actButton("withdraw", { ...detail, id, by, time_s }, t("Withdraw…", "取消…")));
  const rows = entries.map((entry) => [
    formatTime(entry.time_s),
    [el("b", {}, kindName(entry.kind)), " ", entry.gateway && labelOf(route, entry.gateway), " ", el("span", { class: "muted" }, detailOf(entry, route)), withdrawal(entry)],
    entry.by,
  ]);
  return table(columns, rows);
}
