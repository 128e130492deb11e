import { el, fill, formatTime, getJson, offerLanguages, poll, t } from "../shared/page.js";
import { changeOrder, checkRecords, logIn, orderSlow, putBack, reset, signOff, takeOut, tell, withdraw } from "./actions.js";
import { acknowledge, alertBar, isMute, silence } from "./alerts.js";
import { asOf, banner } from "./banner.js";
import { earthquakeButtons, gatewayTable, inspectionList } from "./cards.js";
import { drawMap } from "./map.js";
import { chosenLine, isNetwork, overview, partOf } from "./network.js";
import { drawProfile } from "./profile.js";
import { send, session, watchSession } from "./session.js";
import { actButton, historyTable, note } from "./tables.js";
import { absence, labelOf, notAssessed, problemName } from "./words.js";

const STALE_AFTER_S = 5;
const byId = (id) => document.getElementById(id);

let chosen = "current";
let knownNews = new Set(); // the earthquakes and alerts that the page has had
// What was fetched for one revision of the server's lists. `current` and `list` are null with no earthquake.
let loaded = null;
let isLoading = false;
let matchedS = 0; // when `loaded` was last known to be up to date
let matchedState = null; // the server's state at that time
let pressedS = -Infinity; // when a finger or the mouse went down

const feed = poll("api/state", 500, refresh);
const history = poll("api/history", 2000, () => {});
const wanted = () => `${feed.data.revision} ${chosen}`;

/** A past earthquake must not stay on the screen through a new one. */
function returnToCurrentOnNews({ earthquakes, alerts }) {
  const news = [...earthquakes, ...alerts].map((one) => one.id);
  if (news.some((id) => !knownNews.has(id))) chosen = "current";
  knownNews = new Set(news);
}

async function refresh() {
  if (feed.data) returnToCurrentOnNews(feed.data);
  if (feed.data && !feed.error && loaded?.key !== wanted() && !isLoading) {
    isLoading = true;
    const [key, which, askedS, state] = [wanted(), chosen, performance.now() / 1000, feed.data];
    try {
      const [route, current, other] = await Promise.all(
        ["route", "lists/current", which !== "current" && `lists/${which}`].map((path) => path && getJson(`api/${path}`)),
      );
      const list = other || current;
      loaded = { key, route, current, list: list && { ...list, which } };
      [matchedS, matchedState] = [askedS, state];
    } catch {} // tried again at the next poll; meanwhile the page goes stale
    isLoading = false;
  }
  if (loaded?.key === (feed.data && wanted())) [matchedS, matchedState] = [performance.now() / 1000, feed.data];
  // A button that is replaced while it is pressed loses its click.
  if (performance.now() / 1000 - pressedS > 1) draw();
}

function outOfService({ name, out_of_service: order }, route) {
  const what = `${labelOf(route, name)}${t(", ", "、")}${absence(order)}`;
  return t(`OUT OF SERVICE: ${what}. Its track is estimated from its neighbours, with more uncertainty.`, `使用停止中：${what}。受け持ち区間は隣接の地震計から推定するため、不確かさが大きくなります。`);
}

function notices(state, list, route, isStale) {
  return [
    isStale && t("No answer from the server. What follows may be out of date.", "サーバーから応答がありません。以下は古い情報の可能性があります。"),
    ...Object.entries(state.problems).filter(([kind]) => kind !== "records").map(([kind, text]) => `${problemName(kind)}: ${text}`),
    notAssessed(route),
    ...state.gateways.filter((gateway) => gateway.out_of_service).map((gateway) => outOfService(gateway, route)),
    list?.test && t("TEST: emulated or injected waves, not a real earthquake.", "試験：模擬波形によるもので、実際の地震ではありません。"),
    list && !list.final && t("PROVISIONAL: reports are still coming in. Clear nothing yet.", "暫定：報告を受信中です。まだ規制を解除しないでください。"),
    list && list.which !== "current" &&
      t("NOT THE CURRENT LIST: one earthquake only, before any sign-off.", "現在の規制ではありません：1 つの地震のみ、点検結果の登録前の判定です。"),
  ].filter(Boolean);
}

function drawControls() {
  fill(
    "controls",
    isMute() && el("button", { type: "button", class: "mute" }, t("Sound is off: turn on", "警報音オフ：オンにする")),
    session.name ? [el("span", {}, session.name), actButton("logOut", null, t("Log out", "ログアウト"))] : session.has_accounts && actButton("logIn", null, t("Log in", "ログイン")),
  );
}

let drawnProfile = "";

function draw() {
  const state = feed.data;
  const isStale = !loaded || feed.ageS() + state.age_s > STALE_AFTER_S || performance.now() / 1000 - matchedS > STALE_AFTER_S;
  byId("live").classList.toggle("stale", isStale);
  drawControls();
  if (!loaded) return;

  const { route, current } = loaded;
  const line = chosenLine(route);
  const [shown, list] = line ? [line, partOf(loaded.list, line)] : [route, loaded.list];
  const { tone, headline, parts } = banner(state, current, route, isStale);
  const states = new Map(state.gateways.map((gateway) => [gateway.name, gateway]));
  const mayAct = Boolean(session.name) && !isStale && (!list || list.which === "current");
  document.title = `${headline} · ${route.name}`;
  byId("banner").dataset.state = tone;
  fill("verdict", parts);
  fill("as-of", asOf(matchedState));
  fill("name", route.name);
  fill("way-back", line && isNetwork(route) && [el("a", { href: "#", class: "screen-only" }, t("‹ All lines", "‹ 全線区")), el("h2", {}, line.name)]);
  byId("live").classList.toggle("network", !line);
  byId("lines-card").hidden = Boolean(line);
  fill("lines", !line && overview(route, list, states));
  fill("alerts", alertBar(state.alerts, route, isStale));
  fill("notices", notices(state, list, route, isStale).map((text) => el("p", { class: "notice" }, text)));
  fill("list", list ? inspectionList(list, shown, mayAct) : el("p", { class: "muted" }, t("No restriction is on record.", "記録されている規制はありません。")));
  fill("list-actions", mayAct && actButton("orderSlow", line?.name ?? null, t("Slow order…", "徐行を指示…")));
  fill("map", drawMap(shown, states, list, byId("map").clientWidth));
  fillKeepingButtons("gateways", gatewayTable(shown, states, list, state, mayAct));
  fill("gateway-actions", mayAct && actButton("takeOut", {}, t("Out of service…", "使用停止…")));
  fill("earthquakes", earthquakeButtons(state, chosen));
  fill("history", historyTable((history.data ?? []).toReversed(), route, mayAct));
  byId("print").hidden = !list;
  byId("profile-card").hidden = !line || !list?.earthquakes.length;

  const key = `${loaded.key} ${line?.name} ${t("en", "ja")} ${byId("profile").clientWidth}`;
  if (key === drawnProfile) return;
  drawnProfile = key;
  const count = list?.earthquakes.length;
  const partial = list?.drawn < count && t(`Drawn from ${list.drawn} of ${count} earthquakes: the strongest and the latest.`, `${count} 件の地震のうち、強いものと最新の計 ${list.drawn} 件から作図しています。`);
  fill("profile", line && count > 0 && [drawProfile(line, list, byId("profile").clientWidth), note(partial)]);
}

/** Live values change every second. They are updated in place, so that a button keeps the focus. */
function fillKeepingButtons(id, children) {
  const fresh = el("div", {}, children);
  const values = fresh.querySelectorAll("[data-live]");
  byId(id).querySelectorAll("[data-live]").forEach((shown, at) => (shown.textContent = values[at]?.textContent));
  fill(id, [...fresh.childNodes]);
}

const ACTS = {
  logIn,
  logOut: () => send("log-out", {}),
  signOff,
  orderSlow,
  changeOrder,
  checkRecords,
  takeOut,
  putBack,
  withdraw,
  reset,
  silence,
  acknowledge: async (ids) => {
    const refusal = await acknowledge(ids);
    if (refusal) tell(t("Acknowledge", "確認"), refusal);
  },
};

offerLanguages(draw);
watchSession();
addEventListener("resize", draw);
addEventListener("hashchange", draw);
addEventListener("pointerdown", () => (pressedS = performance.now() / 1000));
addEventListener("beforeprint", () => fill("printed", t("Printed ", "印刷："), formatTime(Date.now() / 1000)));
byId("print").addEventListener("click", () => print());
addEventListener("click", async (event) => {
  const { act, about, which } = event.target.closest("button")?.dataset ?? {};
  pressedS = -Infinity;
  chosen = which ?? chosen;
  if (act) await ACTS[act](JSON.parse(about), loaded);
  refresh();
});
