// Polls the daemon and shows its view. Text only ever goes in as text, never as markup.

import { drawBusyChutes, drawFlow } from "./charts.js";
import { NOTHING, counted, duration, whole } from "./format.js";

// Often enough to feel live. A few polls' silence is an outage, and not a slow answer.
const POLL_MS = 1000;
const ANSWER_WITHIN_MS = 4000;
const MODES = { optimal: "Optimal", fallback: "Fallback", manual: "Manual", paused: "Paused" };
const SEVERITIES = { critical: "Critical", warning: "Warning" };
const STANDINGS = { on_time: "On time", at_risk: "At risk", late: "Late", unknown: "Not known" };
const UNKNOWN_LIMITS = { name: "Not known", sentence: "It takes tables to tell.", span: "", shares: [] };

let view = null;
let shownAdvice = "";
let shownDeadlines = "";
let heardAt = performance.now();

const element = (id) => document.getElementById(id);

// Unchanged text is left alone, so that a screen reader does not announce it at every poll.
function say(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function sayOrHide(id, text) {
  say(id, text);
  element(id).hidden = !text;
}

// A fallback setpoint is current though the counts are not, so each greys out by itself.
function markStale(warning, { counts = false, setpoint = false } = {}) {
  document.body.dataset.staleCounts = counts;
  document.body.dataset.staleSetpoint = setpoint;
  document.title = `${warning ? "STALE · " : ""}${view ? `${view.site} · ` : ""}waveless`;
  sayOrHide("stale", warning);
}

function showMode(mode, label) {
  element("mode").dataset.mode = mode;
  say("mode", label);
}

function showHeader() {
  say("site", view.site);
  const pace = view.speed === 1 ? "" : `${view.speed.toLocaleString("en")}× real time`;
  const origin = view.disruptions.length ? "Simulated warehouse, made-up site" : "";
  sayOrHide("simulated", [origin, pace].filter(Boolean).join(" · "));
  element("shadow").hidden = !view.shadow;
  sayOrHide("pair", view.pair);
  if (view.recording) showMode("recording", "Recording");
  else showMode(view.mode, MODES[view.mode]);
  const age = view.counts_age_seconds;
  say("age", age === null ? "No counts yet" : `Counts ${duration(age)} old`);
}

function showFreshness({ overdue, counts, counts_trusted, counts_age_seconds, sent, shadow, standing_by }) {
  const unsent = !sent && !shadow && !standing_by;
  const warnings = [];
  if (overdue) {
    warnings.push("Not live: the controller has stopped deciding.");
  } else if (!counts_trusted) {
    const age = duration(counts_age_seconds);
    warnings.push(counts ? `Not live: the counts shown are ${age} old.` : "Not live: no counts yet.");
  }
  if (unsent) warnings.push("The setpoint is not reaching the line.");
  markStale(warnings.join(" "), { counts: overdue || !counts_trusted, setpoint: overdue || unsent });
}

function make(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function styled(className, tag, ...children) {
  return Object.assign(make(tag, ...children), { className });
}

const withCode = (text) => text.split("`").map((part, index) => (index % 2 ? make("code", part) : part));

function alarmItem({ name, severity, title, sentence, remedy }, opened) {
  const heading = make("strong", `${SEVERITIES[severity]}: ${title}.`);
  const summary = make("summary", heading, " ", ...withCode(sentence), " ", make("u", "What to do"));
  const details = make("details", summary, make("p", ...withCode(`${remedy} The runbook calls this \`${name}\`.`)));
  details.open = opened.includes(name);
  details.dataset.name = name;
  const item = make("li", details);
  item.dataset.severity = severity;
  return item;
}

// A sentence may change at every poll, which must not close the advice that someone is reading.
function showAlarms({ advice }) {
  const list = element("alarms");
  list.hidden = !advice.length;
  if (shownAdvice === JSON.stringify(advice)) return;
  shownAdvice = JSON.stringify(advice);
  const opened = [...list.querySelectorAll("details[open]")].map((details) => details.dataset.name);
  list.replaceChildren(...advice.map((alarm) => alarmItem(alarm, opened)));
}

function showSorter({ counts, chutes, closure }) {
  const out = closure?.chutes_out ?? 0;
  const open = chutes - out;
  const percent = (count) => (100 * count) / chutes;
  const busy = counts ? counts.incomplete_chutes + counts.complete_chutes : 0;
  say("fill", counts && open ? `${Math.round((100 * busy) / open)}%` : NOTHING);
  say("fill-detail", `${counts ? `${whole(busy)} ` : ""}of ${whole(open)} ${out ? "open " : ""}chutes`);
  element("fill").dataset.full = busy >= open;
  say("in-transit", counts ? whole(counts.in_transit) : NOTHING);
  for (const stage of ["incomplete", "complete"]) {
    const count = counts?.[`${stage}_chutes`] ?? 0;
    say(stage, counts ? whole(count) : NOTHING);
    element(`gauge-${stage}`).style.width = `${percent(count)}%`;
  }
  element("gauge-closed").style.width = `${percent(out)}%`;
}

function showClosure({ closure, chutes }) {
  element("closure").hidden = !closure;
  if (!closure) return;
  element("closure").dataset.certified = closure.certified;
  say("closed", `${whole(closure.chutes_out)} of ${whole(chutes)} out of service.`);
  say("closure-cost", closure.sentence);
}

function showLimits({ limits, recording }) {
  const { name, sentence, backlog, span, shares } = recording ? { ...limits, ...UNKNOWN_LIMITS } : limits;
  say("limit", name);
  say("limit-sentence", sentence);
  say("backlog", backlog ? `The backlog is ${counted(backlog, "order")}.` : "");
  say("limit-span", span);
  const parts = shares.map(({ limit, hours }) => {
    const part = styled(`by-${limit}`, "div");
    part.style.flexGrow = 3600 * hours; // factors that add up to less than 1 would leave a gap
    return part;
  });
  element("limit-bar").replaceChildren(...parts);
  const keys = shares.map(({ limit, name, hours }) =>
    make("li", styled(`key by-${limit}`, "i"), `${name} `, make("strong", `${hours.toFixed(1)} h`)),
  );
  element("limit-hours").replaceChildren(...keys);
}

// <bdi> keeps a name that is written from right to left from reordering the words around it.
function deadlineItem({ label, verdict, standing, detail }) {
  const name = Object.assign(make("bdi", label), { dir: "ltr" });
  const sentence = make("p", make("strong", name, ":"), ` ${verdict}`);
  const item = make("li", sentence, styled("note", "p", make("em", `${STANDINGS[standing]}.`), ` ${detail}`));
  item.dataset.standing = standing;
  return item;
}

// The list may be scrolled, so the heading counts the deadlines that need someone.
function showDeadlines({ deadlines }) {
  element("deadlines").hidden = !deadlines;
  if (!deadlines || shownDeadlines === JSON.stringify(deadlines)) return;
  shownDeadlines = JSON.stringify(deadlines);
  const troubles = ["late", "at_risk"].flatMap((standing) => {
    const count = deadlines.rows.filter((row) => row.standing === standing).length;
    return count ? [` · ${count} ${STANDINGS[standing].toLowerCase()}`] : [];
  });
  say("deadlines-summary", `as of ${deadlines.as_of}${troubles.join("")}`);
  element("deadline-rows").replaceChildren(...deadlines.rows.map(deadlineItem));
  element("deadline-notes").replaceChildren(...deadlines.notes.map((note) => make("p", note)));
}

// In optimal mode the reason itself sets the two flows side by side.
function showSetpoint({ recording, mode, batch_size, reason, orders_per_hour, allowed_orders_per_hour }) {
  const [expected, allowed] = [orders_per_hour, allowed_orders_per_hour].map(whole);
  const flows = `Expect about ${expected} orders an hour, of the ${allowed} that this batch allows.`;
  sayOrHide("expected", mode === "optimal" || expected === allowed ? "" : flows);
  say("batch-size", recording ? NOTHING : whole(batch_size));
  say("reason", reason);
}

// An unchanged notice is left alone, so that a command in it can be selected and copied.
function showTablesNotice({ tables_notice }) {
  const [note, parts] = [element("tables-notice"), withCode(tables_notice ?? "")];
  note.hidden = !tables_notice;
  if (note.textContent !== make("p", ...parts).textContent) note.replaceChildren(...parts);
}

function showCurveCorrection({ batch_size, curve_correction }) {
  const pace = curve_correction > 1 ? "faster" : "slower";
  const note = `Pickers are ${pace} than the site file says, and the batch size makes up for it. This curve correction is what “trimmed” means.`;
  sayOrHide("curve-correction", batch_size && curve_correction !== 1 ? note : "");
}

function measuredOver(throughput) {
  if (!throughput) return "Needs two recent readings with a running total of orders.";
  const anHour = Math.abs(throughput.minutes - 60) < 3;
  return `Packed in the last ${anHour ? "hour" : duration(60 * throughput.minutes)}.`;
}

// The baseline is what the line does with orders to spare, so a quiet hour has not fallen short.
function againstBaseline(gain, shortOfOrders) {
  if (gain === null) return "";
  if (gain >= 0) return `${gain.toFixed(1)}% above baseline`;
  return shortOfOrders ? "Orders were short" : `${(-gain).toFixed(1)}% below baseline`;
}

function showThroughput({ throughput, baseline }) {
  say("packed", throughput ? whole(throughput.orders_per_hour) : NOTHING);
  const gain = throughput && baseline ? (100 * throughput.orders_per_hour) / baseline - 100 : null;
  say("against-baseline", againstBaseline(gain, throughput?.short_of_orders));
  element("against-baseline").dataset.ahead = gain > 0;
  const target = baseline ? `The baseline is ${whole(baseline)}.` : "The site file has no baseline.";
  say("packed-detail", `${measuredOver(throughput)} ${target}`);
}

function nextChange(change, packers) {
  if (!change) return "None planned.";
  const when = change.minutes < 1 ? "Now" : `In ${duration(60 * change.minutes)}`;
  if (change.packers === 0) return `${when}: packing stops.`;
  const step = change.packers - packers;
  const difference = step ? `, ${Math.abs(step)} ${step > 0 ? "more" : "fewer"}` : "";
  return `${when}: ${counted(change.packers, "packer")}${difference}.`;
}

// A recording assumes no staffing, so it has a zero for whatever was not reported.
function showStaffing({ recording, packers, pickers, next_change, one_more_packer }) {
  say("packers", recording && !packers ? NOTHING : whole(packers));
  const picking = recording && !pickers ? "" : `, ${counted(pickers, "picker")}`;
  say("pickers", `${packers === 1 ? "packer" : "packers"}${picking}`);
  say("next-change", nextChange(next_change, packers));
  say("one-more", one_more_packer.sentence);
  say("one-more-source", one_more_packer.source);
}

async function throwDisruption({ name, label }) {
  const answer = await fetch(`page/disruptions/${name}`, { method: "POST" }).catch(() => null);
  say("thrown", answer?.ok ? `${label.split(":")[0]} started.` : "The demo has ended.");
}

function disruptionButton(disruption) {
  const button = document.createElement("button");
  button.textContent = disruption.label;
  button.addEventListener("click", () => throwDisruption(disruption));
  return button;
}

function showDisruptions({ disruptions }) {
  element("demo").hidden = !disruptions.length;
  const buttons = element("disruptions");
  if (buttons.childElementCount === disruptions.length) return;
  buttons.replaceChildren(...disruptions.map(disruptionButton));
}

function drawCharts() {
  if (!view) return;
  element("not-optimal-key").hidden = view.recording || view.history.every((point) => point.mode === "optimal");
  element("asked-key").hidden = view.recording;
  element("closed-key").hidden = !view.history.some((point) => point.chutes_out);
  element("baseline-key").hidden = view.baseline === null;
  drawBusyChutes(element("busy-chart"), view);
  drawFlow(element("flow-chart"), view);
}

function show() {
  showHeader();
  showFreshness(view);
  showAlarms(view);
  showSorter(view);
  showClosure(view);
  showLimits(view);
  showDeadlines(view);
  showSetpoint(view);
  showTablesNotice(view);
  showThroughput(view);
  showCurveCorrection(view);
  showStaffing(view);
  showDisruptions(view);
  drawCharts();
}

function showOutOfTouch(label, warning) {
  showMode("none", label);
  say("age", "");
  markStale(warning, { counts: true, setpoint: true });
}

async function poll() {
  try {
    const answer = await fetch("page/view.json", { signal: AbortSignal.timeout(ANSWER_WITHIN_MS) });
    const latest = await answer.json();
    heardAt = performance.now();
    if (latest === null) {
      showOutOfTouch("Starting", "The controller has not made its first decision yet.");
    } else {
      view = latest;
      show();
    }
  } catch {
    const silence = duration((performance.now() - heardAt) / 1000);
    const cause = view?.disruptions.length
      ? "the demo has ended, or is not answering"
      : `no answer from the controller for ${silence}`;
    showOutOfTouch("Unreachable", `Not live: ${cause}.`);
  }
  setTimeout(poll, POLL_MS);
}

const resized = new ResizeObserver(drawCharts);
document.querySelectorAll(".plot").forEach((plot) => resized.observe(plot));
poll();
