// Asks the board for its state every two seconds, and draws what has changed. The token is kept in memory only.

const PERIOD_MS = 2000;
const PATIENCE_MS = 8000;
const NO_PRICES = "There are no prices yet.";
const wallTime = new Intl.DateTimeFormat(undefined, { timeStyle: "long" });

let token = "";
let heardAt = null;
const drawn = new Map();

/** Drawing again would close a selector and undo a zoom, so it waits for a change. */
function whenChanged(draw, ...data) {
  const written = JSON.stringify(data);
  if (drawn.get(draw) !== written) draw(...data);
  drawn.set(draw, written);
}

function priceTile({ product, price, unit, zone }) {
  const [name, initials = "Price"] = product.split(/ \(|\)/);
  return tile(name, dollars(price), `${initials} in ${zone}, ${unit}`);
}

function showTiles(lmps, prices, signals) {
  const [lmp, block] = [lmps.at(-1), signals.at(-1)];
  const latest = greatest(prices, (row) => row.start)?.start;
  const current = prices.filter((row) => latest < row.start + row.minutes * 60 && row.zone === prices[0].zone);
  const range = lmp && `LMPs from ${number(lmp.low, 2)} to ${number(lmp.high, 2)}, $/MWh`;
  const pair = block && `RegA ${number(block.rega.at(-1), 2)}, RegD ${number(block.regd.at(-1), 2)}`;
  byId("tiles").replaceChildren(
    ...(lmp ? [tile("Energy", dollars(lmp.energy), range)] : []),
    ...current.filter((row) => !row.is_part).map(priceTile),
    ...(block ? [tile("ACE", `${number(block.ace_mw.at(-1), 1)} MW`, pair)] : []),
  );
}

/** Blocks come in any length, and a gap between two stays a gap. */
function showSignals(blocks) {
  const joined = blocks.length ? { start: blocks[0].start, seconds: 2, ace_mw: [], rega: [], regd: [] } : null;
  for (const name of ["ace_mw", "rega", "regd"]) {
    for (const block of blocks) block[name].forEach((value, index) => (joined[name][(block.start - joined.start) / 2 + index] = value));
    if (joined) joined[name] = Array.from(joined[name], (value) => value ?? null);
  }
  const span = joined && [joined.start, joined.start + Math.max(joined.rega.length * 2, 300)];
  controlChart("control-chart", span, joined, "No signal has been sent yet.");
}

function showPrices(lmps, nodes, prices) {
  const span = lmps.length ? [lmps[0].start, lmps.at(-1).start + 300] : [0, 0];
  const lines = [["Energy", "energy"], ["Highest node", "high"], ["Lowest node", "low"]];
  const traces = lines.map(([name, field], index) => steps(name, lmps, field, styleOf(index)));
  spikyChart("lmp-chart", span, lmps.length ? traces : [], "$/MWh", NO_PRICES);
  const parts = ["LMP", "Energy", "Congestion", "Loss"].map((part) => numeric(part, part.toLowerCase(), 2));
  table("nodes", [["Node", (row) => row.node], ...parts], nodes, { empty: NO_PRICES });
  priceCharts(span, prices, NO_PRICES);
}

function showRequirements(requirements) {
  const figures = [numeric("Required", "required_mw", 1), numeric("Assigned", "assigned_mw", 1), numeric("Short", "deficient_mw", 1)];
  const rowClass = (row) => (row.deficient_mw ? "warning" : "");
  const name = ["Requirement", (row) => row.name, "prose"];
  table("requirements", [name, ...figures], requirements, { rowClass, empty: "Nothing has been assigned yet." });
}

/** Of the products that the rulebook adds. A bill has them all under one item. */
function showCosts(costs) {
  const cost = ["Billed for the last six hours, $", ([, own]) => money(sum(own.map((row) => row.cents))), "number"];
  table("costs", [["Added product", ([product]) => product], cost], [...Map.groupBy(costs, (row) => row.product)]);
  byId("costs").hidden = !costs.length;
}

function showEvents(events) {
  const length = (row) => (row.end ? count(Math.round((row.end - row.start) / 60), "minute") : "Under way");
  const options = { rowClass: (row) => (row.end ? "" : "warning"), empty: "No reserve has been called." };
  table("events", [["Called", (row) => moment(row.start)], ["Length", length], ["Zone", (row) => row.zone]], events, options);
}

function showAlerts(alerts) {
  table("alerts", [["When", (row) => (row.start ? moment(row.start) : null)], ["What", (row) => row.text, "prose"]], alerts);
}

function showProcesses(processes) {
  const lags = [numeric("Minutes behind", "behind_minutes"), numeric("Records waiting", "lag")];
  const rowClass = (row) => (row.state === "Stalled" ? "warning" : "");
  table("processes", [["Process", (row) => row.name], ["State", (row) => row.state], ...lags], processes, { rowClass });
}

const monthName = eastern({ month: "long" });
const periodName = ({ start, monthly }) => (monthly ? `${monthName(start)}'s monthly items` : dayName(start));

function showOwn(own) {
  byId("sign-in").hidden = Boolean(own);
  byId("signed-in").hidden = byId("own").hidden = !own;
  say("account", own?.account ?? "");
  const resource = ["Resource", (row) => row.resource, "prose"];
  const held = [resource, ["Product", (row) => row.product], numeric("MW", "mw", 1)];
  table("assignments", held, own?.assignments ?? [], { empty: "Nothing is assigned now." });
  const scores = [
    ["Resource", (row) => `${row.resource}, ${row.signal}${row.disqualified ? " (disqualified)" : ""}`, "prose"],
    numeric("Running", "historic_score", 3),
    ["Latest", ({ latest }) => latest && `${number(latest.score, 3)} at ${clockTime(latest.start)}`, "number"],
  ];
  table("scores", scores, own?.scores ?? [], { empty: "No resource is qualified." });
  const days = new Map(own?.statements.map((bill) => [periodName(bill), bill.items]));
  // The latest day is shown until another is chosen.
  if (byId("day").selectedIndex < 1) byId("day").chosen = undefined;
  choose("day", [...days.keys()], (day) => {
    const entries = days.get(day) ?? [];
    const whole = { cents: sum(entries.map((entry) => entry.cents)) };
    const item = ["Billing item", (row) => (row === whole ? "Total" : `${row.item} ${own.items[row.item]}`), "prose"];
    const options = { rowClass: (row) => (row === whole ? "strong" : ""), empty: "Nothing has been billed yet." };
    table("bill", [item, ["Paid to you, $", (row) => money(row.cents), "number"]], day ? [...entries, whole] : [], options);
  });
}

function warn(reasons) {
  byId("stale").hidden = !reasons.length;
  document.body.classList.toggle("stale", reasons.length > 0);
  say("stale", reasons.length ? `This data is stale. ${reasons.join(" ")}` : "");
}

function show(state) {
  say("clock", state.now ? moment(state.now) : "The market's clock has not started");
  say("status", `Market time. Updated at ${wallTime.format(heardAt)}.`);
  if (state.refused) forget("That token is unknown or revoked.");
  whenChanged(warn, state.stale);
  whenChanged(showOwn, state.own);
  whenChanged(showTiles, state.lmps, state.prices, state.signals);
  whenChanged(showSignals, state.signals);
  whenChanged(showPrices, state.lmps, state.nodes, state.prices);
  whenChanged(showRequirements, state.requirements);
  whenChanged(showCosts, state.costs);
  whenChanged(showEvents, state.events);
  whenChanged(showAlerts, state.alerts);
  whenChanged(showProcesses, state.processes);
}

async function refresh() {
  const sent = token;
  let cause = "The board does not answer.";
  try {
    const headers = sent ? { Authorization: `Bearer ${encodeURIComponent(sent)}` } : {};
    const response = await fetch("state", { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.status === 503) cause = await response.text();
    const state = await response.json();
    cause = "The board's answer could not be drawn.";
    heardAt = new Date();
    if (sent === token) show(state);
  } catch {
    whenChanged(warn, [cause, heardAt ? `The last update was at ${wallTime.format(heardAt)}.` : ""]);
  }
}

function forget(why) {
  token = "";
  say("sign-in-note", why);
  whenChanged(showOwn, null);
  whenChanged(showAlerts, []);
}

async function keepUp() {
  await refresh();
  setTimeout(keepUp, PERIOD_MS);
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  token = byId("token").value.trim();
  event.target.reset();
  refresh();
};
byId("sign-out").onclick = () => {
  forget("Only public data is shown.");
  refresh();
};
start(keepUp);
