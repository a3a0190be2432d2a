// The scrolling ECG. It runs a little behind the signal, so that it moves evenly between updates.

import { line, makePlot } from "./plot.js";

const SHOWN_S = 7;
const BEHIND_S = 0.4;
const FRAME_MS = 40;
let plot;
let trace;
let arrivedMs = 0;
let drawnMs = 0;

export function showTrace(latest) {
  if (latest.now_s !== trace?.now_s) arrivedMs = performance.now();
  trace = latest;
  if (!plot) {
    plot = makePlot(document.getElementById("ecg"), {
      series: [line("trace", { width: 1.8 })],
      x: { incrs: [1], space: 20, size: 4, values: (_, ticks) => ticks.map(() => "") },
      y: { show: false },
      yRange: (_, low, high) => (low < high ? [low - 0.05 * (high - low), high + 0.15 * (high - low)] : [low - 1, low + 1]),
      overlay: (pen) => trace.beats_s.forEach((t) => pen.text("▼", t, Infinity, "text")),
    });
    requestAnimationFrame(animate);
  }
  plot.setData([trace.t, trace.ecg], false);
  scroll(performance.now());
}

function scroll(nowMs) {
  const max = trace.now_s - Math.max(BEHIND_S - (nowMs - arrivedMs) / 1000, 0);
  plot.setScale("x", { min: max - SHOWN_S, max });
  drawnMs = nowMs;
}

function animate(nowMs) {
  if (nowMs - drawnMs >= FRAME_MS && nowMs - arrivedMs < 1000 * BEHIND_S) scroll(nowMs);
  requestAnimationFrame(animate);
}
