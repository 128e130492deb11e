// Several lines: each one's part of the route and of a list, and the overview that leads to them.
import { el, t } from "../shared/page.js";
import { note, table } from "./tables.js";
import { actionName, holdsTrains, km, shownAction } from "./words.js";

export const isNetwork = (route) => route.lines?.length > 1;

/** Each as a route of its own. `everyone` keeps the other lines' gateways, for their labels. */
export const linesOf = (route) => (route.lines ?? [route]).map((line) => ({ ...line, everyone: route.everyone ?? route.gateways }));

/** The line that the address names, or the only one. Undefined means the whole network. */
export function chosenLine(route) {
  const name = new URLSearchParams(location.hash.slice(1)).get("line");
  return linesOf(route).find((line) => !isNetwork(route) || line.name === name);
}

export function partOf(list, line) {
  const own = list?.lines?.find((one) => one.name === line.name);
  return own ? { ...list, ...own, lines: null, ranges: list.ranges.filter((range) => range.line === line.name) } : list;
}

/** Each line with its part of the list and its gateways' states. */
export function worstFirst(route, list, states = new Map()) {
  const parts = linesOf(route).map((line) => {
    const [part, own] = [partOf(list, line), line.gateways.map(({ name }) => states.get(name)).filter(Boolean)];
    const count = (test) => own.filter(test).length;
    const { inspect = 0, slow = 0 } = part?.total_km ?? {};
    const [stopped, away] = [count(holdsTrains), count((gateway) => gateway.out_of_service)];
    const unwatched = count((gateway) => !gateway.watching && !gateway.out_of_service);
    const bypassed = count((gateway) => gateway.warnings.includes("bypassed"));
    return { line, part, inspect, slow, stopped, unwatched, bypassed, away };
  });
  const order = ["inspect", "slow", "stopped", "unwatched", "bypassed", "away"];
  return parts.sort((a, b) => order.map((key) => b[key] - a[key]).find(Boolean) ?? 0);
}

export const lineLink = (line) => el("a", { href: `#${new URLSearchParams({ line: line.name })}` }, line.name);

export function overview(route, list, states) {
  const chip = (kind, text) => el("span", { class: `chip ${kind}` }, text);
  const rows = worstFirst(route, list, states).map(({ line, inspect, slow, stopped, unwatched, bypassed, away }) => {
    const chips = [
      inspect > 0 && chip("inspect", `${actionName("inspect")} ${km(inspect)}`),
      slow > 0 && chip("slow", `${actionName("slow")} ${km(slow)}`),
      stopped > 0 && chip("bad", t("Trains stopped", "列車停止中")),
      unwatched > 0 && chip("warn", t("Not all watched", "監視できない区間あり")),
      bypassed > 0 && chip("warn", t("Bypassed", "バイパス中")),
    ].filter(Boolean);
    const calm = shownAction({ action: "clear" }, list ?? { final: true });
    return [
      el("b", {}, lineLink(line)),
      [el("div", { class: "chips" }, chips.length ? chips : chip(calm, actionName(calm))), note(away > 0 && t(`${away} out of service`, `地震計 ${away} 台が使用停止中`))],
    ];
  });
  return table([[t("Line", "線区")], [t("State", "状態")]], rows);
}
