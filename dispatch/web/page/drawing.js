// What the map and the profile share.
import { el } from "../shared/page.js";
import { isUnheard, shownAction } from "./words.js";

export function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

export const picture = (width, height, label, ...children) =>
  svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, children);

export const points = (pairs) => pairs.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");

export const trackClass = (range, list) => `track ${shownAction(range, list)}${range.reason === "shaking" ? "" : " doubt"}`;

/** The largest of 1, 2, 5, 10, 20... that is at most `limit`. */
export function roundStep(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return power * ([5, 2].find((factor) => factor * power <= limit) ?? 1);
}

/** A circle runs, a square has stopped, and a diamond cannot be relied on. */
export function marker(state, [x, y], size, title) {
  const corners = isUnheard(state) ? [[0, -1.4], [1.4, 0], [0, 1.4], [-1.4, 0]] : [[-1, -1], [1, -1], [1, 1], [-1, 1]];
  const [tag, shape] =
    state === "RUN"
      ? ["circle", { cx: x, cy: y, r: size }]
      : ["polygon", { points: points(corners.map(([dx, dy]) => [x + dx * size, y + dy * size])) }];
  return svg(tag, { class: `marker ${state}`, ...shape }, title && svg("title", {}, title));
}

/** Entries are pairs of a shape, drawn in a box of 22 by 16, and its meaning. */
export const legend = (entries) =>
  el("p", { class: "legend muted" }, entries.map(([shape, text]) => el("span", {}, picture(22, 16, "", shape), text)));

/** Returns a test that takes each label's box in turn, and passes those that overlap no earlier one. */
export function roomForLabels() {
  const taken = [];
  return (left, top, width) => {
    const isFree = taken.every((box) => left > box.right || left + width < box.left || Math.abs(top - box.top) > 13);
    if (isFree) taken.push({ left, right: left + width, top });
    return isFree;
  };
}

export const textWidth = (text) => [...text].reduce((sum, letter) => sum + (letter > "\u2e7f" ? 11 : 7), 4);
