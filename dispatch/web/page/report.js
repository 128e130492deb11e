// One earthquake's report, for printing.
import { el, fill, formatTime, getJson, offerLanguages, t } from "../shared/page.js";
import { term } from "../shared/terms.js";
import { lineTables } from "./cards.js";
import { isNetwork, linesOf, worstFirst } from "./network.js";
import { drawProfile } from "./profile.js";
import { historyTable, note, peakOf, rangeTable, table } from "./tables.js";
import { indexHeading, labelOf, notAssessed, post, reading, reasonName, totals } from "./words.js";

const card = (title, ...children) => el("section", { class: "card" }, el("h2", {}, title), children);

function after(report, timeS) {
  if (report.is_unrecorded) return t("not recorded", "記録なし");
  if (timeS === null) return t("not yet", "未了");
  const seconds = Math.max(Math.round(timeS - report.start_s), 0);
  const [h, min, s] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return formatTime(timeS) + t(` (after ${h ? `${h} h ` : ""}${min} min ${s} s)`, `（検知から ${h ? `${h} 時間 ` : ""}${min} 分 ${s} 秒）`);
}

function outline(report, route) {
  const [quake] = report.list.earthquakes;
  const facts = [
    [t("Detected", "検知"), formatTime(report.start_s)],
    [t("Peak", "最大"), reading(quake.index, quake.peak) + (quake.gateway ? ` (${labelOf(route, quake.gateway)})` : "")],
    [t("Every stop reset, and nothing left to inspect", "全地震計の復帰と点検の完了"), after(report, report.running_s)],
    [t("Slow running lifted too", "徐行を含む全規制の解除"), after(report, report.normal_s)],
    [t("As of", "作成"), formatTime(report.time_s)],
  ];
  return el("dl", {}, facts.map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]));
}

function gateways(report, route) {
  const columns = [[term("gateway")], [indexHeading(report.list.index), "number wraps"], [t("Stopped trains", "列車停止")], [t("Stop relay energised", "停止リレー扛上")]];
  const away = report.list.earthquakes[0].out_of_service;
  const rows = route.gateways.map(({ name, label, km, line = "" }) => {
    const stop = Object.hasOwn(report.stops, name) && report.stops[name];
    const times = stop ? [[formatTime(stop.time_s), note(reasonName(stop.reason, stop))], after(report, stop.resumed_s)] : ["–", "–"];
    return [[label, note(`${line} ${post(km)}`.trim()), note(away.includes(name) && t("out of service", "使用停止中"))], peakOf(report.list, name), ...times];
  });
  return [table(columns, rows), note(t("≥ saw only part of the shaking. ? far below its neighbours. – no data.", "≥ は一部欠測、? は周囲より極端に小さい値、– はデータなし。"))];
}

function draw(report, route) {
  const { list } = report;
  const notices = [
    notAssessed(route),
    list.test && t("TEST: emulated or injected waves, not a real earthquake.", "試験：模擬波形によるもので、実際の地震ではありません。"),
    !list.final && t("PROVISIONAL: reports are still coming in.", "暫定：報告を受信中です。"),
  ];
  const profile = ({ line, part }) => el("div", { class: "profile" }, isNetwork(route) && el("h3", { class: "line" }, line.name), drawProfile(line, part, Math.min(innerWidth - 60, 760)));
  document.title = `${route.name} ${formatTime(report.start_s)}`;
  fill("name", route.name);
  fill(
    "report",
    notices.map((text) => text && el("p", { class: "notice" }, text)),
    card(t("Outline", "概要"), outline(report, route), note(t("Of this earthquake alone. Others may restrict more.", "この地震のみについての記録です。他の地震による規制は含みません。"))),
    card(t("Values and stops", "観測値と停止"), gateways(report, route)),
    card(t("Ranges, before any sign-off", "規制区間（点検前の判定）"), isNetwork(route) ? lineTables(list, route, {}) : rangeTable(list, linesOf(route)[0]), note(totals(list.total_km, list.final))),
    card(t("Shaking by kilometre", "キロ程ごとの揺れ"), worstFirst(route, list).filter((one) => !isNetwork(route) || one.inspect + one.slow > 0).map(profile)),
    card(t("History", "動作履歴"), historyTable(report.history, route)),
  );
}

document.getElementById("print").addEventListener("click", () => print());
try {
  const id = encodeURIComponent(new URLSearchParams(location.search).get("id"));
  const [report, route] = await Promise.all([getJson(`../api/reports/${id}`, 30_000), getJson("../api/route")]);
  offerLanguages(() => draw(report, route));
} catch (error) {
  fill("report", el("p", { class: "notice" }, t("The report cannot be shown: ", "報告書を表示できません："), error.message));
}
