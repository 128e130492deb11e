// Strip charts on a canvas: lanes above one another, sharing a time axis.
import { axisNames, indexName, relayName, unit } from "./words.js";
import { t } from "../shared/page.js";

const AXIS_HEIGHT = 20;
const LABEL_HEIGHT = 16;

/** The least of 1, 2, 5, 10, 20... that is not below `value`. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].find((step) => step * power >= value) * power;
}

const median = (values) => values.sort((a, b) => a - b)[values.length >> 1] ?? 0;

/** Split rows, whose first column is the time, wherever some are missing. */
function unbroken(rows) {
  const usual = median(rows.slice(1).map((row, i) => row[0] - rows[i][0]));
  const runs = [];
  rows.forEach((row, i) => (i && row[0] - rows[i - 1][0] < 3 * usual ? runs.at(-1).push(row) : runs.push([row])));
  return runs;
}

/** Rows are [time, least and greatest of NS, of EW, of UD]. The three axes share one scale. */
export function waveLanes(rows, height) {
  const axes = [1, 3, 5].map((column) => {
    const zero = median(rows.map((row) => (row[column] + row[column + 1]) / 2));
    return rows.map((row) => [row[0], row[column] - zero, row[column + 1] - zero]);
  });
  const scale = roundUp(axes.flat().reduce((top, [, low, high]) => Math.max(top, -low, high), 5));
  return axes.map((points, axis) => ({
    label: `${axisNames()[axis]}  ±${scale} Gal`,
    height,
    range: [-scale, scale],
    draw({ pen, x, y, colour }) {
      pen.fillStyle = pen.strokeStyle = colour("accent");
      for (const run of unbroken(points)) {
        pen.beginPath();
        for (const [time, , high] of run) pen.lineTo(x(time), y(high));
        for (const [time, low] of run.reverse()) pen.lineTo(x(time), y(low));
        pen.fill();
        pen.stroke();
      }
    },
  }));
}

/** Points are [time, value]. */
export function indexLane(index, points, threshold, crossedS) {
  const top = points.reduce((most, [, value]) => Math.max(most, value), threshold);
  const crossed = crossedS == null ? "" : t(`, crossed at ${crossedS.toFixed(2)} s`, `（${crossedS.toFixed(2)}秒）`);
  return {
    label: `${indexName(index)}  ${t("threshold", "しきい値")} ${threshold}${unit(index)}${crossed}`,
    height: 72,
    range: [0, 1.1 * top],
    draw({ pen, x, y, colour, width }) {
      pen.fillStyle = colour("bad");
      for (let left = 0; left < width; left += 8) pen.fillRect(left, y(threshold), 4, 1);
      pen.strokeStyle = colour("ink");
      pen.lineWidth = 1.5;
      for (const run of unbroken(points)) {
        pen.beginPath();
        for (const [time, value] of run) pen.lineTo(x(time), y(Math.max(value, 0)));
        pen.stroke();
      }
    },
  };
}

/** Steps are [time, energised], each lasting to the end. Open is a thick red bar, closed a thin green one. */
export function relayLane(name, steps) {
  return {
    label: `${t("Relay", "リレー")} ${relayName(name)}`,
    height: LABEL_HEIGHT + 12,
    range: [-1, 1],
    draw({ pen, x, y, colour, width }) {
      steps.forEach(([time, energised], i) => {
        const right = i + 1 < steps.length ? x(steps[i + 1][0]) : width;
        const half = energised ? 1 : 5;
        pen.fillStyle = colour(energised ? "good" : "bad");
        pen.fillRect(x(time), y(0) - half, Math.max(right - x(time), 1), 2 * half);
      });
    },
  };
}

/** Times run from `fromS` to `toS`, and are labelled from `zeroS`. */
export function drawLanes(canvas, lanes, fromS, toS, zeroS) {
  const height = lanes.reduce((sum, lane) => sum + lane.height, AXIS_HEIGHT);
  canvas.style.height = `${height}px`;
  const width = canvas.clientWidth;
  if (!width || !(toS > fromS)) return;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const style = getComputedStyle(canvas);
  const colour = (name) => style.getPropertyValue(`--${name}`);
  const x = (time) => ((time - fromS) / (toS - fromS)) * width;
  pen.font = `12px ${style.fontFamily}`;
  pen.lineJoin = "round";

  const step = roundUp(((toS - fromS) * 64) / width);
  for (let tick = Math.ceil((fromS - zeroS) / step - 1e-6); zeroS + tick * step <= toS + 1e-6; tick++) {
    const label = `${+(tick * step).toFixed(2)}${t(" s", "秒")}`;
    const [left, size] = [x(zeroS + tick * step), pen.measureText(label).width];
    pen.fillStyle = colour("line");
    pen.fillRect(Math.min(left, width - 1), 0, 1, height - AXIS_HEIGHT);
    pen.fillStyle = colour("muted");
    pen.fillText(label, Math.max(0, Math.min(left - size / 2, width - size)), height - 5);
  }

  let top = 0;
  for (const lane of lanes) {
    const [low, high] = lane.range;
    const bottom = top + lane.height;
    const y = (value) => bottom - ((value - low) / (high - low)) * (lane.height - LABEL_HEIGHT);
    pen.fillStyle = colour("line");
    pen.fillRect(0, y(0), width, 1);
    pen.fillStyle = colour("muted");
    pen.fillText(lane.label, 4, top + 13);
    pen.lineWidth = 1;
    lane.draw({ pen, x, y, colour, width });
    top = bottom;
  }
}
