// What the ward's tiles and the subject's page have in common. Text only ever goes in as text.

const QUALITIES = {
  good: ["✓ good", "good"],
  warming_up: ["◔ warming up", "waiting"],
  degraded: ["△ degraded", "doubt"],
  withheld: ["✕ withheld", "trouble"],
  off: ["– not computed", "off"],
};
const STATES = {
  streaming: ["● Live", "good"],
  connecting: ["◔ Connecting", "waiting"],
  no_signal: ["✕ No signal", "trouble"],
  reconnecting: ["✕ Source lost", "trouble"],
  stale: ["✕ Stale", "trouble"],
  ended: ["■ Ended", "off"],
};

export function clock(seconds) {
  const two = (n) => String(Math.floor(n) % 60).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two(seconds / 60)}:${two(seconds)}`;
}

export const fromTemplate = (id) => document.getElementById(id).content.cloneNode(true);

export function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

export function write(root, selector, text, tone) {
  const target = root.querySelector(selector);
  if (target.textContent !== text) target.textContent = text;
  if (tone) target.dataset.tone = tone;
}

export function showVitals(card, tile) {
  const [state, tone] = STATES[tile.state];
  const alerts = Object.entries(tile.alerts);
  write(card, ".name", tile.name);
  write(card, ".pulse .figure", tile.pulse);
  write(card, ".state", tile.reason ? `${state}: ${tile.reason}` : state, tile.live && tile.reason ? "doubt" : tone);
  card.querySelector(".synthetic").hidden = !tile.synthetic;
  card.querySelector(".alerts").replaceChildren(
    ...alerts.map(([rule, why]) => element("li", why === tile.reason ? `⚠ ${rule}` : `⚠ ${rule}: ${why}`)),
  );
  card.classList.toggle("alerting", alerts.length > 0);
}

export function showReading(root, reading) {
  root.dataset.quality = reading.quality;
  write(root, ".title", reading.title);
  write(root, ".figure", reading.figure);
  write(root, ".unit", reading.unit);
  write(root, ".quality", ...QUALITIES[reading.quality]);
}
