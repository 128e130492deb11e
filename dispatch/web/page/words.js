// The server's codes in English and Japanese.
import { codeName, conditionName } from "../shared/codes.js";
import { fixed, formatTime, t } from "../shared/page.js";
import { indexName, indexValue, lookup, reasonText, unit } from "../shared/terms.js";

export const actionName = lookup({
  inspect: ["Inspect", "点検"],
  slow: ["Slow", "徐行"],
  clear: ["Clear", "規制なし"],
  pending: ["Pending", "判定中"],
  expired: ["Not inspected", "未点検"],
});

/** While reports are still coming in, nothing is shown as clear. */
export const shownAction = (range, list) => (range.action === "clear" && !list.final ? "pending" : range.action);

export const methodName = lookup({
  kriging: ["kriging", "クリギング"],
  paper: ["inverse distance", "逆距離加重法"],
  section: ["one value a section", "受け持ち区間一律"],
});

export const problemName = lookup({
  broker: ["No connection to the broker", "ブローカーに接続できません"],
  database: ["The history cannot be saved", "履歴を保存できません"],
  notify: ["Notifications are failing", "通知を送信できません"],
  message: ["A message was refused", "受信メッセージを拒否しました"],
});

export const kindName = lookup({
  stop: ["Stop", "停止"],
  fault: ["Fault", "故障"],
  warning: ["Warning", "警告"],
  lost: ["Connection lost", "通信断"],
  restriction: ["New restriction", "新たな規制"],
  restricted: ["Restricted", "規制"],
  settled: ["Settled by the awaited report", "報告の到着により判定を確定"],
  records: ["Records may be missing", "記録欠落のおそれ"],
  slow_order: ["Slow order", "徐行指示"],
  acknowledged: ["Acknowledged", "警報確認"],
  sign_off: ["Signed off", "点検結果の登録"],
  withdrawn: ["Sign-off withdrawn", "登録の取消"],
  reset_ordered: ["Reset ordered", "復帰指令"],
  reset_answered: ["Answer to the reset", "復帰指令の結果"],
  reset: ["Reset", "復帰"],
  out_of_service: ["Taken out of service", "使用停止"],
  in_service: ["Back in service", "使用再開"],
  overdue: ["Out of service, and overdue", "使用停止の期限超過"],
  resumed: ["Stop relay energised", "停止リレー扛上"],
});

export const outcomeName = lookup({ inspected: ["Inspected, clear", "点検済み・規制解除"], slow: ["Lowered to slow", "徐行に緩和"] });

export const recordsName = lookup({
  new: ["The database is new.", "データベースが新しく作成されました。"],
  restored: ["The database was restored from a back-up.", "データベースはバックアップから復元されたものです。"],
  older: ["A gateway remembers a stop or a reset that the database does not.", "地震計が記憶している停止または復帰が、データベースにありません。"],
});

export const speedText = ({ speed_kmh }) => (speed_kmh ? `${speed_kmh}\u00a0km/h` : "");

export const throughName = lookup({ office: ["from the office", "指令から"], button: ["by button", "ボタン操作"], command: ["by command", "コマンド操作"] });

export const answerName = lookup({
  sent: ["Reset sent; waiting for the answer", "復帰指令を送信、応答待ち"],
  done: ["Reset done", "復帰しました"],
  unanswered: ["No answer to the reset", "復帰指令に応答がありません"],
  withheld: ["Reset not sent again: the track to be inspected has changed", "点検が必要な区間が変わったため、復帰指令の再送を中止しました"],
  shaking: ["Reset refused: the ground is still shaking", "復帰拒否：まだ揺れています"],
  warned: ["Reset refused: shaking that was warned of may still come", "復帰拒否：警報された揺れがまだ到達する可能性があります"],
  blind: ["Reset refused: the gateway cannot see", "復帰拒否：揺れを計測できない状態です"],
  contact: ["Reset refused: a contact is stuck; reset it on site", "復帰拒否：接点の異常。現地で復帰してください"],
  changed: ["Reset refused: there is a newer stop", "復帰拒否：新しい警報があります"],
  expired: ["Reset refused: the order came too late", "復帰拒否：指令の有効期限切れ"],
  signature: ["Reset refused: the gateway holds another office key", "復帰拒否：署名鍵が一致しません"],
  gateway: ["Reset refused: the order names another gateway", "復帰拒否：宛先が一致しません"],
});

export const refusalName = lookup({
  password: ["Wrong name or password.", "名前またはパスワードが違います。"],
  rate: ["Too many attempts. Wait a minute.", "試行回数が多すぎます。1 分後にやり直してください。"],
  log_in: ["Log in first.", "ログインしてください。"],
  insecure: ["Acting needs https, or a browser on the server itself.", "操作には https 接続、またはサーバー上のブラウザーが必要です。"],
  forged: ["The request was not accepted. Reload the page.", "要求を受け付けられません。ページを再読み込みしてください。"],
  invalid: ["The entry is not valid.", "入力内容が正しくありません。"],
  database: ["Not done: it cannot be recorded.", "履歴を保存できないため、実行しませんでした。"],
  changed: ["Refused: things have changed since you looked. Close this and look again.", "表示後に状況が変わったため、実行しませんでした。閉じて再確認してください。"],
  provisional: ["The list is still provisional. Wait until it is final.", "一覧はまだ暫定です。確定をお待ちください。"],
  nothing: ["Nothing in that range would be lowered.", "この区間に緩和できる規制はありません。"],
  range: ["Give two posts of this range, at least 100 m apart.", "この区間内のキロ程を、100 m 以上の幅で入力してください。"],
  uninspected: ["Not reset: the track to be inspected has changed. Read the ranges above again.", "点検が必要な区間が変わったため、復帰していません。上の区間をもう一度確認してください。"],
  line: ["That line is no longer configured. Reload the page.", "この線区は設定にありません。ページを再読み込みしてください。"],
  cover: ["Refused: some track would be too far from any gateway in service.", "使用中の地震計から離れすぎる区間が生じるため、使用停止にできません。"],
  unknown: ["That is no longer in the list.", "対象が一覧にありません。"],
  unheard: ["The gateway cannot be reached.", "地震計と通信できません。"],
  off: ["This gateway cannot be reset from the office.", "この地震計は指令から復帰できません。"],
  server: ["No answer from the server. Check the list before you try again.", "サーバーから応答がありません。一覧を確認してからやり直してください。"],
});

export function whySilent(gateway, liveKey) {
  const why = lookup({
    unheard: ["no message for over 5 s", "5 秒以上受信なし"],
    blind: ["it cannot see", "揺れを計測できません"],
    test_input: ["test input is not accepted here", "試験入力のため使用しません"],
    no_index: [`its messages lack ${liveKey}`, `受信データに ${liveKey} がありません`],
    stuck: ["its reading is stuck high", "計測値が高いまま変化しません"],
    no_state: ["it has sent no state", "状態を受信していません"],
  });
  return gateway.why_silent && why(gateway.why_silent);
}

/** A gateway's reason is English. In Japanese its `cause` or its faults stand in for words that we do not know. */
export function reasonName(reason, { cause, faults = [] } = {}) {
  if (reason === "its reading is stuck high") return whySilent({ why_silent: "stuck" });
  const cue = [[/neighbour/i, "neighbour"], [/predict|forecast|warning|JMA/i, "early_warning"], [/renamed|removed|no longer/i, "orphaned_latch"],
    [/blind|unwatched|was off/i, "unwatched"], [/contact/i, "stuck_contact"], [/damaged/i, "damaged_state"]];
  const code = cause || cue.find(([pattern]) => pattern.test(reason))?.[1];
  return reasonText(reason, faults.length ? faults.map(conditionName).join("、") : code ? codeName(code) : reason);
}

export const km = (value) => `${fixed(value)}\u00a0km`;

/** 38.2 is 38k200m. */
export function post(value) {
  const metres = Math.round(Math.abs(value) * 1000);
  return `${value < 0 ? "-" : ""}${Math.floor(metres / 1000)}k${`${metres % 1000}`.padStart(3, "0")}m`;
}

/** From 38k200m or 38.2, in either width of letter. NaN if it is neither. */
export function parsePost(typed) {
  const text = typed.normalize("NFKC").trim();
  const [, minus, whole, metres] = text.match(/^(-?)(\d+) *km? *(\d{3}) *m?$/i) ?? [];
  if (whole) return (minus ? -1 : 1) * (Number(whole) + metres / 1000);
  return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : NaN;
}

export const span = (range) => `${post(range.from_km)}${t("–", "〜")}${post(range.to_km)}`;

/** With its line, which the server names here only if it has several. */
export const placed = (range) => `${range.line ?? ""} ${span(range)}`.trim();

export const spans = (ranges, most = 8) => some(ranges.map(placed), most);

export const reading = (index, value) => `${indexName(index)} ${indexValue(index, value)}${value == null ? "" : unit(index)}`;

export const indexHeading = (index) => indexName(index) + (unit(index) && ` (${unit(index).trim()})`);

export const totals = (totalKm, isFinal = true) =>
  t("Lengths: ", "延長：") +
  ["inspect", "slow", "clear"].map((action) => `${actionName(shownAction({ action }, { final: isFinal }))} ${km(totalKm[action])}`).join(" · ");

export const labelOf = (route, name) => (route.everyone ?? route.gateways).find((gateway) => gateway.name === name)?.label ?? name;

export const some = (names, most) => names.slice(0, most).join(t(", ", "、")) + (names.length > most ? t(` and ${names.length - most} more`, ` ほか ${names.length - most}`) : "");

export function notAssessed(route) {
  const parts = (route.lines ?? [route]).map((line) => line.left_out).filter(Boolean);
  if (!parts.length) return null;
  const part = { length_km: parts.reduce((sum, one) => sum + one.length_km, 0), stations: parts.flatMap((one) => one.stations) };
  const names = part.stations.length ? t(` (${some(part.stations, 8)})`, `（${some(part.stations, 8)}）`) : "";
  return t(`NOT ASSESSED: ${km(part.length_km)} of other track`, `評価対象外：この経路以外の線路 ${km(part.length_km)}`) + names;
}

/** A bypassed relay holds nothing. One that is open only because its gateway is away is no news. */
export const holdsTrains = (gateway) => gateway.stops_trains && !gateway.warnings.includes("bypassed") && (!gateway.out_of_service || gateway.state === "STOP");

export function absence({ by, reason, until_s, overdue }) {
  const until = overdue ? t(`OVERDUE since ${formatTime(until_s)}`, `期限超過（${formatTime(until_s)} まで）`) : t(`until ${formatTime(until_s)}`, `${formatTime(until_s)} まで`);
  return t(`${until}; ${reason} (${by})`, `${until}、${reason}（${by}）`);
}

export const isUnheard = (state) => ["SILENT", "OFFLINE", "FAULT", "STARTING"].includes(state);
