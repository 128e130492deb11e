// The dialogs by which a person acts. Each sends what was on the page when it opened, not what has come since.
import { el, formatTime, t } from "../shared/page.js";
import { term } from "../shared/terms.js";
import { send, session } from "./session.js";
import { isNetwork } from "./network.js";
import { strayText } from "./tables.js";
import { actionName, labelOf, outcomeName, parsePost, placed, post, recordsName, refusalName, span, spans, speedText } from "./words.js";

const field = (text, attributes) => el("label", {}, text, el("input", attributes));
const select = (text, name, options, chosen) =>
  el("label", {}, text, el("select", { name, required: "" }, [["", ""], ...options].map(([value, label]) => el("option", { value, ...(value === chosen && { selected: "" }) }, label))));
const titled = (range, route) => (isNetwork(route) ? placed(range) : span(range));
const inName = () => el("p", { class: "muted" }, t(`This is recorded in the name of ${session.name}.`, `${session.name} の操作として記録します。`));

/** `submit` takes the form's values, and resolves to null or the code of a refusal. */
function ask(title, parts, verb, submit) {
  const refusal = el("p", { class: "bad", role: "alert" });
  const cancel = el("button", { type: "button" }, t("Close", "閉じる"));
  const confirm = submit && el("button", { type: "submit", class: "primary" }, verb);
  const form = el("form", {}, el("h3", {}, title), parts, refusal, el("div", { class: "buttons" }, cancel, confirm));
  const dialog = el("dialog", { "aria-label": title }, form);
  cancel.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    const code = await submit(Object.fromEntries(new FormData(form)));
    confirm.disabled = false;
    if (code) refusal.textContent = refusalName(code);
    else dialog.close();
  });
  document.body.append(dialog);
  dialog.showModal();
}

export const tell = (title, code) => ask(title, el("p", {}, refusalName(code)));

export function logIn() {
  const title = t("Log in", "ログイン");
  if (!isSecureContext) return tell(title, "insecure"); // before any password is typed
  const parts = [
    field(t("Name", "名前"), { name: "name", autocomplete: "username", autocapitalize: "none", required: "" }),
    field(t("Password", "パスワード"), { name: "password", type: "password", autocomplete: "current-password", required: "" }),
  ];
  ask(title, parts, title, (values) => send("log-in", values));
}

const postFields = (range) =>
  el(
    "div",
    { class: "pair" },
    field(t("From", "始点"), { name: "from", value: range ? post(range.from_km) : "", placeholder: "50k000m", required: "" }),
    field(t("To", "終点"), { name: "to", value: range ? post(range.to_km) : "", placeholder: "52k000m", required: "" }),
  );
const speedField = (more) => field(t("Slow speed (km/h)", "徐行速度 (km/h)"), { name: "speed", type: "number", min: 1, max: 400, step: 1, ...more });
const noteField = (text, more) => field(text, { name: "note", maxlength: 500, autocomplete: "off", ...more });
const choice = (outcome, text) => el("label", { class: "choice" }, el("input", { type: "radio", name: "outcome", value: outcome, required: "" }), text);

/** Closes the rows that `range` names, between two of its posts. */
function askToClose(title, range, intro, names, note = "") {
  const speed = speedField({ disabled: "" });
  const choices = el("div", {}, choice("inspected", names.inspected), choice("slow", names.slow));
  choices.addEventListener("change", ({ target }) => Object.assign(speed.lastChild, { disabled: target.value !== "slow", required: true }));
  const parts = [intro, postFields(range), choices, speed, noteField(t("Note (who inspected, what was found)", "備考（点検者、所見）"), { value: note }), inName()];
  ask(title, parts, t("Sign off", "登録"), ({ from, to, outcome, speed, note }) => {
    const [from_km, to_km] = [parsePost(from), parsePost(to)];
    // A slip of the finger must not clear another range.
    const isInside = [from_km, to_km].every((value) => value >= range.from_km - 1e-6 && value <= range.to_km + 1e-6);
    const form = { from_km, to_km, outcome, note, speed_kmh: speed ? Number(speed) : null, rows: range.rows, basis: range.basis, line: range.line };
    return isInside ? send("sign-off", form) : "range";
  });
}

export function signOff(range, { route }) {
  const latest = range.latest_s && formatTime(range.latest_s);
  const intro = [
    latest && el("p", {}, t(`The inspection must have been made after the earthquake of ${latest}.`, `${latest} の地震より後に行った点検の結果を登録してください。`)),
    range.strays !== "" && el("p", { class: "notice" }, strayText(range.strays)),
    range.orders.map((order) => el("p", { class: "notice" }, t("This slow order stays: ", "次の徐行指示は継続します："), `${span(order)} ${speedText(order)} ${order.note}`)),
  ];
  askToClose(`${actionName(range.action)} ${titled(range, route)}`, range, intro, { inspected: outcomeName("inspected"), slow: outcomeName("slow") });
}

export function changeOrder(order, { route }) {
  const intro = el("p", {}, `${speedText(order)} ${order.note} (${order.by}, ${formatTime(order.time_s)})`);
  const names = { inspected: t("Lift this order", "この徐行を解除"), slow: t("Change its speed", "徐行速度を変更") };
  askToClose(`${t("Slow order", "徐行指示")} ${titled(order, route)}`, { ...order, rows: [order.id] }, intro, names, order.note);
}

/** `shown` is the name of the line on the screen, if there is just one. */
export function orderSlow(shown, { route }) {
  const lines = route.lines ?? [route];
  const which = isNetwork(route) && select(t("Line", "線区"), "line", lines.map(({ name }) => [name, name]), shown);
  const parts = [which, postFields(), speedField({ required: "" }), noteField(t("Why (for the next shift)", "理由（引継ぎ用）"), { required: "" }), inName()];
  ask(t("New slow order", "徐行の指示"), parts, t("Order", "指示する"), ({ line = shown, from, to, speed, note }) => {
    const [from_km, to_km, { track }] = [parsePost(from), parsePost(to), lines.find(({ name }) => name === line)];
    const isOnRoute = [from_km, to_km].every((value) => value >= track[0][0] && value <= track.at(-1)[0]);
    return isOnRoute ? send("slow-order", { line, from_km, to_km, speed_kmh: Number(speed), note }) : "range";
  });
}

/** For one that is out already, this gives a new end. */
export function takeOut({ name, reason = "" }, { route }) {
  const effect = t(
    "In later earthquakes its track is estimated from its neighbours, with more uncertainty. This lifts no restriction and moves no relay. Shaking that it still reports will count.",
    "以後の地震では、受け持ち区間の揺れを隣接の地震計から推定します（不確かさは大きくなります）。現在の規制は解除されず、リレーも動作しません。この地震計が報告した揺れは引き続き判定に使います。",
  );
  const parts = [
    select(term("gateway"), "gateway", route.gateways.map((one) => [one.name, one.label]), name),
    field(t("Hours from now", "期間（現在からの時間）"), { name: "hours", type: "number", min: 0.1, max: 744, step: "any", required: "" }),
    noteField(t("Why (for the next shift)", "理由（引継ぎ用）"), { required: "", value: reason }),
    el("p", {}, effect),
    inName(),
  ];
  const submit = ({ gateway, hours, note }) => send("out-of-service", { gateway, hours: Number(hours), reason: note });
  ask(t("Take a gateway out of service", "地震計の使用停止"), parts, t("Take out", "使用停止にする"), submit);
}

export function putBack({ name }, { route }) {
  const effect = t("It answers for its track again, and its silence puts that track in doubt.", "受け持ち区間を元に戻します。欠測の場合、その区間は規制の対象になります。");
  const title = t("Back in service", "使用再開");
  ask(`${title}: ${labelOf(route, name)}`, [el("p", {}, effect), inName()], title, () => send("in-service", { gateway: name }));
}

export function checkRecords(alert) {
  const advice = t(
    "Compare this list with your own records, and give again any restriction that is missing.",
    "手元の記録とこの一覧を照合し、欠けている規制があれば改めて手配してください。",
  );
  const parts = [el("p", {}, recordsName(alert.why)), el("p", {}, advice), inName()];
  ask(t("Records may be missing", "記録欠落のおそれ"), parts, t("I have checked", "照合しました"), () => send("acknowledge", { ids: [alert.id] }));
}

export function withdraw(signed) {
  const what = `${placed(signed)} ${outcomeName(signed.outcome)}: ${signed.by}, ${formatTime(signed.time_s)}`;
  const parts = [el("p", {}, what), el("p", {}, t("What it lifted is restricted again. A slow order given in place of an inspection stays.", "この登録で緩和した規制が元に戻ります。点検に代えて出した徐行指示は継続します。")), inName()];
  ask(t("Withdraw a sign-off", "登録の取消"), parts, t("Withdraw", "取り消す"), () => send("withdraw", { id: signed.id }));
}

/** One order for each of `latches`. One that is refused does not hold up the others. */
export function reset(latches, { route }) {
  let left = latches;
  const [names, warning] = [el("ul", { class: "rows" }), el("div")];
  const show = () => {
    names.replaceChildren(...left.map(({ gateway, reasons }) => el("li", {}, el("b", {}, labelOf(route, gateway)), ` ${reasons.join(t("; ", "、"))}`)));
    const over = left.filter((latch) => latch.uninspected);
    const notice = el(
      "div",
      { class: "notice" },
      el("p", {}, t("Still to be inspected:", "点検が終わっていない区間：")),
      over.map(({ gateway, uninspected }) => el("p", {}, `${spans(uninspected.ranges, Infinity)} (${labelOf(route, gateway)})`)),
      el("label", { class: "choice" }, el("input", { type: "checkbox", required: "" }), t("I know that no relay will hold this track", "この区間を地震計が抑止しなくなることを確認しました")),
    );
    warning.replaceChildren(over.length ? notice : "");
  };
  show();
  const effect = el("p", {}, t("The stop relay will be energised, and will no longer hold trains.", "停止リレーが扛上し、地震計による列車停止が解除されます。"));
  ask(term("reset"), [names, effect, warning, inName()], term("reset"), async () => {
    const refusals = [];
    for (const latch of left) {
      const form = { gateway: latch.gateway, latch_id: latch.latch_id, confirm: latch.uninspected?.confirm ?? null };
      // Ranges that have changed are shown again, and need a new tick.
      refusals.push(await send("reset", form, (answer) => answer.code === "uninspected" && (latch.uninspected = answer)));
    }
    left = left.filter((_, at) => refusals[at]);
    show();
    return refusals.find(Boolean);
  });
}
