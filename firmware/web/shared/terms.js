// The railway's words, in English and Japanese, so that every page calls a thing by the same name.
import { fixed, t } from "./page.js";

/** From a table of [English, Japanese] to a function of the code. A code that is missing is shown as it is. */
export const lookup = (table) => (code) => (Object.hasOwn(table, code) ? t(...table[code]) : code.replaceAll("_", " "));

const indexNames = lookup({
  ri: ["RI", "リアルタイム震度"],
  ri_matched: ["Matched RI", "補正リアルタイム震度"],
  pga_5hz: ["5HzPGA", "警報用最大加速度"],
  si: ["SI", "SI値"],
  pga: ["PGA", "最大加速度"],
  pgv: ["PGV", "最大速度"],
  sva: ["Sva", "絶対速度応答"],
  p_wave: ["P wave", "P波指標"],
  intensity: ["Intensity", "計測震度"],
});

// Rules name an index without its unit (`si`), and messages with it (`si_kine`). Either will do.
const bare = (index) => index.replace(/^jma_|(_max)?_(gal|kine)$/g, "");
export const indexName = (index) => indexNames(bare(index));
export const unit = (index) => ({ pga_5hz: " Gal", pga: " Gal", p_wave: " Gal", si: " kine", pgv: " kine", sva: " kine" })[bare(index)] ?? "";

/** JMA rounds an intensity to two decimals and then cuts the second off: 4.46 is 4.4. */
export const indexValue = (index, value) => fixed(bare(index) === "intensity" && Number.isFinite(value) ? Math.floor(Math.round(value * 100) / 10) / 10 : value);

export const stateName = lookup({
  RUN: ["RUN", "正常"],
  CAUTION: ["CAUTION", "注意"],
  STOP: ["STOP", "停止"],
  FAULT: ["FAULT", "故障"],
  STARTING: ["STARTING", "起動中"],
  OFFLINE: ["OFFLINE", "通信断"],
  SILENT: ["SILENT", "データなし"],
  UNKNOWN: ["NO DATA", "状態不明"],
});

/** A relay that is energised lets trains run. */
export const contactName = (energised) => (energised ? t("energised", "扛上") : t("DROPPED", "落下"));

export const term = lookup({
  gateway: ["Gateway", "地震計"],
  journal: ["Journal", "動作履歴"],
  reset: ["Reset", "復帰"],
  lost: ["Connection lost", "通信断"],
  trains_stopped: ["Trains are stopped", "列車停止中"],
});

const RULE_INDICES = { RI: "ri", "matched RI": "ri_matched", "5HzPGA": "pga_5hz", SI: "si", PGA: "pga", PGV: "pgv", Sva: "sva", "P wave": "p_wave" };
const REASONS = {
  "shut down": "地震計の動作終了",
  "the connection was lost": "回線が切れました",
  "learning the zero level": "ゼロ点を調整中",
  "the sampling loop does not answer": "計測処理が応答しません",
  "the ground is still shaking": "まだ揺れています",
  "the gateway cannot see whether the ground is shaking": "地震計が揺れを計測できない状態です",
};

function japaneseReason(text) {
  if (Object.hasOwn(REASONS, text)) return REASONS[text];
  const [, name, level] = text.match(/^(.+?) ([-\d.]+(?: Gal| kine)?) exceeded$/) ?? [];
  const index = Object.keys(RULE_INDICES).find((known) => known.toLowerCase() === name?.toLowerCase());
  return index ? `${indexName(RULE_INDICES[index])} ${level} 以上を検知` : null;
}

/** A gateway gives its reasons in English. In Japanese, one that is not known here reads as `fallback`. */
export const reasonText = (text, fallback = text) => t(text, japaneseReason(text) ?? fallback);
