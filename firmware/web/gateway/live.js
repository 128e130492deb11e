// The present: state, waves, indices, relays and health.
import { drawLanes, waveLanes } from "./charts.js";
import * as words from "./words.js";
import { el, fill, fixed, formatDuration, formatTime, t } from "../shared/page.js";

const BAR_DECADES = 3; // from a tenth of the threshold to a hundred times it; gateway.css draws the marks

export const facts = (...pairs) =>
  el("dl", { class: "facts" }, pairs.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value))));

export const testInputText = (input) =>
  t(`TEST INPUT: these waves are ${input}, not the ground's`, `試験入力：${words.inputName(input)}波形です（実際の地動ではありません）`);

/** Why the feed cannot be trusted now, or null. */
function problemOf(feed) {
  const status = feed.data;
  if (!status) return feed.error ? "unreachable" : "connecting";
  // A second more than the server allows, for the way here.
  if (feed.ageS() + (status.live ? status.age_s : 0) > status.stale_after_s + 1) return "unreachable";
  return status.live ? null : status.problem;
}

export function showStatus(feed) {
  const problem = problemOf(feed);
  const last = feed.data?.live ? feed.data : feed.data?.last;
  const state = problem ? "UNKNOWN" : last.state;
  const [reason, detail] = problem ? [words.problemName(problem), silence(feed, last)] : explain(last);
  const alsoStopped = !problem && state !== "STOP" && last.relays.stop === false;
  // Under a bypass no relay stops a train, so the banner is never green and never says that trains are stopped.
  const bypassed = !problem && "bypassed" in last.warnings;
  const qualifier = bypassed ? t("BYPASSED", "バイパス中") : alsoStopped && words.term("trains_stopped");
  const title = words.stateName(state) + (qualifier ? t(": ", "・") + qualifier : "");
  const name = feed.data?.label ?? feed.data?.name ?? "quakegate";
  fill(
    "banner",
    el("p", { class: "state" }, title),
    bypassed ? el("p", { class: "reason" }, words.codeName("bypassed")) : null,
    el("p", { class: "reason" }, reason),
    detail ? el("p", { class: "detail" }, detail) : null,
  ).dataset.state = bypassed && state !== "STOP" ? "FAULT" : state;
  fill("name", name);
  fill("test-input", last?.test_input && testInputText(last.test_input)).hidden = !last?.test_input;
  const test = last?.test_input ? t(" (TEST)", "（試験）") : "";
  document.title = `${title}${test} · ${name}`;
  for (const id of ["live", "health-card"]) {
    document.getElementById(id).classList.toggle("stale", Boolean(problem));
    document.getElementById(id).hidden = !last;
  }
  if (!last) return;
  showAttention(last);
  const scale = t("Bars are logarithmic. The marks are the threshold and ten times it.", "対数目盛。印はしきい値とその10倍。");
  fill("indices", last.sensors.map((sensor) => indices(last, sensor, !problem)), el("p", { class: "muted" }, scale));
  fill("relays", Object.entries(last.relays).map(([name, energised]) => relay(name, problem ? null : energised)));
  showHealth(last);
}

function silence(feed, last) {
  const parts = [t("Do not rely on this page.", "この画面の値は現在の状態ではありません。")];
  if (last) parts.push(t("Last report: ", "最終報告：") + formatTime(last.time_s));
  if (feed.data?.age_s != null) {
    const age = formatDuration(feed.data.age_s + feed.ageS());
    parts.push(t(`(${age} ago)`, `（${age}前）`));
  }
  if (feed.error) parts.push(`[${feed.error}]`);
  return parts.join(" ");
}

/** The reason from its codes, and the gateway's own English beside it. */
function explain({ state, reason, latches, faults, warnings }) {
  const count = Object.keys(warnings).length;
  if (state === "RUN") {
    return [t("Watching. No alarm.", "監視中。警報はありません。"), count && t(`Warnings: ${count}`, `警告 ${count}件`)];
  }
  const causes = latches.map((latch) => words.codeName(latch.cause));
  const broken = Object.keys(faults).map(words.conditionName);
  const named = [...new Set(state === "FAULT" ? [...broken, ...causes] : [...causes, ...broken])];
  const otherwise = {
    STARTING: t("Not yet watching", "監視の準備中です"),
    CAUTION: t("A relay other than stop is open", "停止以外のリレーが落下中です"),
  };
  return [named.join(" / ") || (otherwise[state] ?? ""), words.reasonText(reason)];
}

function showAttention({ latches, faults, warnings }) {
  const item = (tone, chip, title, detail) =>
    el("li", {}, el("span", { class: `chip ${tone}` }, chip), " ", title, " ", el("span", { class: "muted" }, detail));
  const byCause = new Map();
  for (const latch of latches) byCause.set(latch.cause, [...(byCause.get(latch.cause) ?? []), latch]);
  const items = [
    ...[...byCause].map(([cause, held]) => {
      const relays = [...new Set(held.map((latch) => words.relayName(latch.relay)))].join(", ");
      const since = formatTime(Math.min(...held.map((latch) => latch.time_s)));
      const detail = t(`${relays}: open since ${since}, until a reset`, `${relays}：${since} から復帰操作まで落下`);
      return item("bad", t("Latched", "保持中"), words.codeName(cause), detail);
    }),
    ...Object.entries(faults).map(([code, text]) => item("bad", words.kindName("fault"), words.conditionName(code), text)),
    ...Object.entries(warnings).map(([code, text]) => item("warn", words.kindName("warning"), words.conditionName(code), text)),
  ];
  fill("attention", items);
  document.getElementById("attention-card").hidden = !items.length;
}

function bar(name, index, value, threshold) {
  // In amplitude: RI is the logarithm of a power, which grows as the square.
  const share = index.startsWith("ri") ? 10 ** ((value - threshold) / 2) : value / threshold;
  const element = el("div", { class: `${name} ${share >= 1 ? "bad" : "good"}` });
  element.style.width = `${Number.isFinite(value) ? Math.max(0, Math.min(100, (100 * Math.log10(10 * share)) / BAR_DECADES)) : 0}%`;
  return element;
}

function indices(status, sensor, live) {
  const gauges = Object.entries(status.thresholds).map(([index, threshold]) => {
    const now = live ? sensor.peaks[index] : null;
    const recent = live ? status.recent_peaks[sensor.name]?.[index] : null;
    const limit = el("span", { class: "muted" }, ` / ${threshold}${words.unit(index)}`);
    return el(
      "div",
      { class: "gauge", "data-index": index },
      el("div", { class: "spread" }, el("span", {}, words.indexName(index)), el("span", {}, el("strong", {}, fixed(now)), limit)),
      el("div", { class: "track" }, bar("recent", index, recent, threshold), bar("now", index, now, threshold), el("div", { class: "threshold" }), el("div", { class: "tenfold" })),
      el("p", { class: "muted" }, t("Peak of the last 60 s: ", "直近60秒の最大：") + fixed(recent)),
    );
  });
  return [status.sensors.length > 1 && el("h3", {}, sensor.name), gauges];
}

function relay(name, energised) {
  const tone = energised === null ? "" : energised ? "good" : "open";
  const contact = energised === null ? "?" : words.contactName(energised);
  return el("div", { class: `tile ${tone}`, "data-relay": name }, el("span", {}, words.relayName(name)), el("strong", {}, contact));
}

function showHealth(status) {
  const milliseconds = (times) => `${fixed(1000 * (times.p99 ?? NaN), 2)} ms`;
  const rejected = Object.entries(status.rejections).filter(([, count]) => count);
  fill(
    "health",
    status.sensors.map((sensor) =>
      facts(
        [
          `${t("Sensor", "センサー")} ${sensor.name}`,
          el("span", { class: sensor.seeing ? "good" : "bad" }, sensor.seeing ? t("seeing", "正常") : t("NOT SEEING", "監視不能")),
        ],
        [t("Sample rate", "サンプリング"), `${fixed(sensor.rate_hz)} Hz`],
        [t("Noise", "ノイズ"), `${fixed(sensor.noise_gal, 2)} Gal`],
        [t("Lost samples", "欠測サンプル"), sensor.lost_samples],
        [t("Gravity", "重力"), `${fixed(Math.hypot(...sensor.gravity_gal))} Gal`],
      ),
    ),
    facts(
      [t("Running for", "稼働時間"), formatDuration(status.uptime_s)],
      [t("Latency, p99", "判定遅延 p99"), milliseconds(status.latency_s)],
      [t("Jitter, p99", "ジッター p99"), milliseconds(status.jitter_s)],
      [words.kindName("rejection"), rejected.map(([code, count]) => `${words.codeName(code)} ${count}`).join(", ") || 0],
      ...Object.entries(status.counters).map(([name, count]) => [words.counterName(name), count]),
    ),
  );
}

export function showWaves(waves, status) {
  const last = status?.live ? status : status?.last;
  if (!waves || !last) return;
  const box = document.getElementById("waves");
  const several = last.sensors.length > 1;
  const names = last.sensors.map((sensor) => sensor.name);
  if (box.dataset.sensors !== names.join()) {
    box.dataset.sensors = names.join();
    box.replaceChildren(...names.map((name) => el("div", {}, several && el("h3", {}, name), el("canvas", { role: "img" }))));
  }
  box.querySelectorAll("canvas").forEach((canvas, i) => {
    canvas.ariaLabel = t(`Acceleration of ${names[i]}`, `${names[i]} の加速度波形`);
    const lanes = waveLanes(waves.sensors[names[i]] ?? [], several || box.clientWidth < 500 ? 66 : 96);
    drawLanes(canvas, lanes, last.monotonic_s - waves.window_s, last.monotonic_s, last.monotonic_s);
  });
}
