// What the pages share: building elements, English and Japanese, and polling that notices silence.

/** An element. Strings among the children become text, never markup; null and false are left out. */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

/** Replace the children of the element with this id, unless that would change nothing. */
export function fill(id, ...children) {
  const target = document.getElementById(id);
  const fresh = el("div", {}, children);
  // Left alone, text can be selected, buttons keep the focus and screen readers do not repeat themselves.
  if (fresh.innerHTML !== target.innerHTML) target.replaceChildren(...fresh.childNodes);
  return target;
}

function firstLanguage() {
  let remembered = null;
  try {
    remembered = localStorage.getItem("language");
  } catch {} // storage may be switched off
  const wanted = new URLSearchParams(location.search).get("lang") ?? remembered ?? navigator.language;
  return wanted.startsWith("ja") ? "ja" : "en";
}

export let language = firstLanguage();

export const t = (english, japanese) => (language === "ja" ? japanese : english);

/** Wire up <button id="language">. Elements with data-ja switch by themselves; `redraw` does the rest. */
export function offerLanguages(redraw) {
  const button = document.getElementById("language");
  const apply = () => {
    document.documentElement.lang = language;
    button.textContent = t("日本語", "English");
    button.lang = t("ja", "en");
    for (const element of document.querySelectorAll("[data-ja]")) {
      element.dataset.en ??= element.textContent;
      element.textContent = element.dataset[language];
    }
    redraw();
  };
  button.addEventListener("click", () => {
    language = t("ja", "en");
    try {
      localStorage.setItem("language", language);
    } catch {}
    apply();
  });
  apply();
}

export const fixed = (value, digits = 1) => (Number.isFinite(value) ? value.toFixed(digits) : "–");

/** Unix time in the viewer's zone, which is named. */
export function formatTime(timeS) {
  const date = new Date(timeS * 1000);
  const zone = new Intl.DateTimeFormat(language, { timeZoneName: "short" }).formatToParts(date).at(-1).value;
  return `${date.toLocaleString("sv-SE")} ${zone}`;
}

export function formatDuration(seconds) {
  for (const [size, english, japanese] of [[86400, " d", "日"], [3600, " h", "時間"], [60, " min", "分"]]) {
    if (seconds >= 2 * size) return Math.floor(seconds / size) + t(english, japanese);
  }
  return Math.round(seconds) + t(" s", "秒");
}

export async function getJson(url, timeoutMs = 5000) {
  const response = await fetch(url, { cache: "no-store", signal: AbortSignal.timeout(timeoutMs) });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Error(body.error ?? `HTTP ${response.status}`);
}

/**
 * Fetch `url` again and again, and call `changed()` after each try and twice a second besides.
 * The result holds the last `data`, the last `error` or null, and `ageS()`: the seconds since that data
 * was asked for, Infinity before any. Judge freshness by `ageS()`, since a request can hang.
 */
export function poll(url, everyMs, changed) {
  let asked = null;
  const feed = {
    data: null,
    error: null,
    // One clock stops while a phone sleeps and the other can be set back, so the older answer counts.
    ageS: () => (asked ? Math.max(performance.now() - asked.steady, Date.now() - asked.wall) / 1000 : Infinity),
  };
  async function ask() {
    const now = { steady: performance.now(), wall: Date.now() };
    try {
      feed.data = await getJson(url);
      feed.error = null;
      asked = now;
    } catch (error) {
      feed.error = error.message;
    }
    setTimeout(ask, everyMs);
    changed();
  }
  ask();
  setInterval(changed, 500);
  document.addEventListener("visibilitychange", changed);
  return feed;
}
