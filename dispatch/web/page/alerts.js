// Each new stop, restriction, fault or lost connection sounds until somebody acknowledges it.
import { el, formatTime, t } from "../shared/page.js";
import { send, session } from "./session.js";
import { actButton } from "./tables.js";
import { kindName, labelOf, recordsName, some } from "./words.js";

const REPEAT_MS = 1500;
const MAX_NAMES = 5;
const PITCHES_HZ = { stop: [988, 784, 988, 784], other: [587, 587] };

const audio = new AudioContext();
// Silenced in this browser alone: by a viewer who is not logged in, or when the server is gone.
const silenced = new Set(remembered());
let sounding = [];
let serverAlert = null;

function remembered() {
  try {
    return JSON.parse(localStorage.getItem("silenced")) ?? [];
  } catch {
    return []; // storage may be switched off
  }
}

function beep() {
  if (!sounding.length || audio.state !== "running") return;
  const pitches = PITCHES_HZ[sounding.some((alert) => ["stop", "restriction"].includes(alert.kind)) ? "stop" : "other"];
  pitches.forEach((frequency, at) => {
    const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
    tone.connect(new GainNode(audio, { gain: 0.4 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.25 * at);
    tone.stop(audio.currentTime + 0.25 * at + 0.2);
  });
}

setInterval(beep, REPEAT_MS);
// A browser plays nothing until the page has been touched.
for (const touch of ["click", "keydown"]) addEventListener(touch, () => audio.resume());

export const isMute = () => audio.state !== "running";

export function silence(ids) {
  for (const id of ids) silenced.add(id);
  try {
    localStorage.setItem("silenced", JSON.stringify([...silenced].slice(-15_000)));
  } catch {}
}

export async function acknowledge(ids) {
  silence(ids.filter((id) => id.startsWith("server")));
  return send("acknowledge", { ids });
}

/** The bar, or null. `isServerLost` raises an alert of our own. */
export function alertBar(alerts, route, isServerLost) {
  serverAlert = isServerLost ? (serverAlert ?? { id: `server ${Date.now()}`, kind: "lost", time_s: Date.now() / 1000 }) : null;
  const all = [...alerts, serverAlert].filter(Boolean);
  sounding = all.filter((alert) => !silenced.has(alert.id));
  // Where someone can acknowledge it for everyone, silencing an alert does not hide it.
  const shown = all.filter((alert) => !silenced.has(alert.id) || (session.has_accounts && alert !== serverAlert));
  if (!shown.length) return null;
  const lines = ["stop", "restriction", "fault", "warning", "lost", "overdue", "records"].map((kind) => {
    const own = shown.filter((alert) => alert.kind === kind);
    const names = own.map((alert) => (alert === serverAlert ? t("the server", "サーバー") : kind === "records" ? recordsName(alert.why) : labelOf(route, alert.gateway)));
    const latest = own.length && formatTime(Math.max(...own.map((alert) => alert.time_s)));
    return own.length > 0 && el("p", {}, el("b", {}, kindName(kind)), ` ${some(names, MAX_NAMES)} `, el("small", {}, latest));
  });
  // Doubt about the records has a button of its own, so that nobody acknowledges it along with a stop.
  const records = shown.find((alert) => alert.kind === "records");
  const ids = shown.filter((alert) => alert !== records).map((alert) => alert.id);
  const buttons =
    session.name && !isServerLost
      ? [records && actButton("checkRecords", records, t("Check the records…", "記録を照合…")), ids.length > 0 && actButton("acknowledge", ids, t("Acknowledge", "確認"))]
      : sounding.length > 0 && actButton("silence", shown.map((alert) => alert.id), t("Silence here", "この画面の音を停止"));
  return el("div", { class: sounding.length ? "alert sounding" : "alert" }, el("div", {}, lines), el("div", { class: "buttons" }, buttons));
}
