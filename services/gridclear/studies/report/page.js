// Draws the run report, one function a section.

const MOST_ACCOUNTS = 24;
const total = (rows) => sum(rows.map((row) => row.cents));

function showFacts({ facts, bills, events }) {
  const costs = [["Service", (row) => row.service], ["Cost, $", (row) => money(row.cents), "number"]];
  table("costs", costs, rowsOf(bills.costs), { empty: "Nothing has been billed." });

  const [shortages, capped, poor, calls] = [facts.shortages, facts.capped, facts.poor, events.totals].map(rowsOf);
  const across = (field) => sum(calls.map((call) => call[field]));
  const worst = (row) => `${row.need} in ${row.zone}, by up to ${number(row.deficient_mw, 1)} MW`;
  const named = (rows, name) => listed(rows.map(name), 3);
  const sentences = (...parts) => parts.filter(Boolean).join(" ");
  byId("tiles").append(
    shortages.length
      ? tile("Shortages", count(facts.short_minutes, "minute"), `${shortages.slice(0, 3).map(worst).join(". ")}.`)
      : tile("Shortages", "None", "No requirement went unmet."),
    calls.length
      ? tile("Reserve events", number(calls.length), sentences(
          `${number(across("response_mw"), 1)} MW responded. Tier 2 fell ${number(across("shortfall_mw"), 1)} MW short.`,
          across("unmeasured") && `${count(across("unmeasured"), "response")} lacked telemetry.`,
        ))
      : tile("Reserve events", "None", "No reserve was called."),
    capped.length
      ? tile("Capped suppliers", number(capped.length), `Held to cost: ${named(capped, (row) => `${row.account} (${row.hours} h)`)}.`)
      : tile("Capped suppliers", "None", "No offer was held to its cost."),
    tile("Poor performers", poor.length ? `${poor.length} of ${facts.scored}` : "None", sentences(
      facts.scored ? `Mean score under ${facts.passing_score}:` : "Nobody has been scored.",
      facts.scored && `${named(poor, (row) => `${row.resource} (${number(row.score, 3)})`) || "nobody"}.`,
      facts.unscored_hours && `${count(facts.unscored_hours, "resource-hour")} could not be scored.`,
    )),
  );

  const notices = rowsOf(facts.notices);
  const grave = notices.filter((row) => row.grave);
  byId("grave").hidden = !grave.length;
  say("grave", grave.map((row) => `${row.kind}, ${count(row.count, "time")}. The first: ${row.text}`).join(" "));
  const first = ["The first", (row) => `${moment(row.start)}: ${row.text}`, "prose"];
  table("notices", [["Kind", (row) => row.kind], numeric("Count", "count"), first], notices);
}

function showLmps({ lmps, span }) {
  const [rows, nodes] = [rowsOf(lmps.rows), rowsOf(lmps.nodes)];
  const draw = () => {
    const own = rows.filter((row) => row.node === byId("node").chosen && row.market === byId("market").chosen);
    const traces = [
      steps("LMP", own, "lmp", { color: "#c3cad4", width: 0 }, { fill: "tozeroy", fillcolor: "#d5dbe3" }),
      ...["Energy", "Congestion", "Loss"].map((part, index) => steps(part, own, part.toLowerCase(), styleOf(index))),
    ];
    spikyChart("lmp-chart", span, own.length ? traces : [], "$/MWh", "Nothing has been priced.");
  };
  choose("market", unique(rows.map((row) => row.market)), draw, { first: "Real-time" });
  const names = nodes.map((row) => row.node).sort(new Intl.Collator("en", { numeric: true }).compare);
  choose("node", names, draw, { first: greatest(nodes, (row) => row.apart)?.node });
  say("lmp-note", lmps.note);
}

/** A line that does not bind has a shadow price of zero. */
function withZeros(rows, [from, to]) {
  const [prices, { minutes }] = [new Map(rows.map((row) => [row.start, row.shadow_price])), rows[0]];
  const starts = Array.from({ length: (to - from) / 60 / minutes }, (_, index) => from + index * minutes * 60);
  return starts.map((start) => ({ start, minutes, shadow_price: prices.get(start) ?? 0 }));
}

function showConstraints({ constraints, span }) {
  const [rows, lines] = [rowsOf(constraints.rows), rowsOf(constraints.lines)];
  choose("line", unique(lines.map((row) => row.line)), (chosen) => {
    const traces = ["Real-time", "Day-ahead"].map((market, index) => {
      const own = rows.filter((row) => row.line === chosen && row.market === market);
      return steps(market, own.length ? withZeros(own, span) : [], "shadow_price", styleOf(index));
    });
    const layout = { height: 250, yaxis: axis("Shadow price, $/MWh", { rangemode: "tozero" }), empty: "No line bound." };
    timeChart("constraint-chart", span, traces.filter((trace) => trace.x.length), layout);
  });
  const columns = [
    ["Line", (row) => row.line, "prose"],
    ["Market", (row) => row.market],
    numeric("Limit, MW", "limit_mw"),
    numeric("Hours bound", "hours", 2),
    numeric("Mean, $/MWh", "mean", 2),
    numeric("Highest, $/MWh", "highest", 2),
  ];
  if (lines.length) table("constraints", columns, lines);
  say("constraint-note", constraints.note);
}

const showPrices = ({ prices, span }) => priceCharts(span, rowsOf(prices), "Nothing has been priced.");

function showRequirements({ requirements, span }) {
  const rows = rowsOf(requirements.rows);
  const totals = rowsOf(requirements.totals);
  const draw = (name) => {
    const own = rows.filter((row) => row.name === name);
    const traces = [
      steps("Required", own, "required_mw", { color: "#aab3bf", width: 4 }),
      steps("Held", own, "held_mw", styleOf(0)),
      steps("Short", own, "deficient_mw", styleOf(1)),
    ];
    const layout = { height: 250, yaxis: axis("MW", { rangemode: "tozero" }), empty: "Nothing has been required." };
    timeChart("requirement-chart", span, own.length ? traces : [], layout);
  };
  choose("requirement", totals.map((row) => row.name), draw, { first: greatest(totals, (row) => row.short_minutes)?.name });
  const columns = [
    ["Requirement", (row) => row.name, "prose"],
    numeric("Mean required, MW", "required_mw", 1),
    numeric("Mean held, MW", "held_mw", 1),
    numeric("Minutes short", "short_minutes"),
    numeric("Most short, MW", "deficient_mw", 1),
  ];
  if (totals.length) table("requirements", columns, totals, { rowClass: (row) => (row.short_minutes ? "warning" : "") });
}

/** What cleared comes first, by rank price, and then what did not. */
function showStack(offers, required, leftOut) {
  let reach = 0;
  const blocks = ["cleared_effective_mw", "spare_effective_mw"].flatMap((field, spare) =>
    offers.filter((offer) => offer[field] > 0).map((offer) => {
      reach += offer[field];
      return { ...offer, group: spare ? "Not cleared" : offer.signal, width: offer[field], middle: reach - offer[field] / 2 };
    }),
  );
  // An offer at $0 has no height, so each bar is drawn from a little below the axis.
  const foot = greatest(blocks, (block) => block.rank_price)?.rank_price * 0.03 || 0.03;
  const looks = { RegA: styleOf(0), RegD: styleOf(1), "Not cleared": { color: "#d5dbe3", pattern: "" } };
  const traces = Object.entries(looks).map(([group, look]) => {
    const own = blocks.filter((block) => block.group === group);
    const [x, y, width] = ["middle", "rank_price", "width"].map((field) => own.map((block) => block[field]));
    const text = own.map((block) => `${literal(block.resource)}<br>${number(block.width, 2)} MW at ${dollars(block.rank_price)}`);
    const trace = bars(group, look, { x, width, text, base: -foot, y: y.map((price) => price + foot) });
    trace.marker.line = { color: "white", width: blocks.length > 60 ? 0 : 1 };
    return trace;
  });
  const marginal = blocks.findLast((block) => block.marginal && block.group !== "Not cleared");
  const needed = required?.required_mw ?? 0;
  const upright = { type: "line", x0: needed, x1: needed, yref: "paper", y0: 0, y1: 1 };
  const pointer = marginal && { x: marginal.middle, y: marginal.rank_price, text: `Marginal: ${shortened(marginal.resource, 26)}` };
  chart("stack-chart", traces.filter((trace) => trace.x.length), {
    barmode: "overlay",
    showlegend: true,
    xaxis: axis("Effective MW", { range: [0, Math.max(reach, needed) * 1.02] }),
    yaxis: axis("Rank price, $/effective MW"),
    shapes: [{ ...upright, name: "Requirement", showlegend: true, line: { color: INK, width: 1.5, dash: "4px,3px" } }],
    annotations: pointer ? [{ ...pointer, ax: -4, ay: -30, xanchor: marginal.middle > reach / 3 ? "right" : "left", arrowhead: 2, arrowwidth: 1, bgcolor: "#fffd" }] : [],
    empty: leftOut || "No regulation was offered for this hour.",
  });
  const cleared = number(sum(offers.map((offer) => offer.cleared_effective_mw)), 1);
  const margin = marginal ? ` ${marginal.resource} is marginal, at ${dollars(marginal.rank_price)}.` : "";
  const skipped = offers.some((offer) => offer.spare_effective_mw > 0 && offer.rank_price < marginal?.rank_price - 0.01);
  const why = skipped ? " Cheaper offers were left, since regulation clears together with energy and reserves." : "";
  say("stack-note", offers.length ? `${cleared} effective MW cleared for a requirement of ${number(needed, 1)}.${margin}${why}` : "");
  const remark = (row) => [row.marginal && "marginal", row.capped && "capped", row.self_scheduled && "self-scheduled"];
  const columns = [
    ["Resource", (row) => row.resource],
    ["Signal", (row) => row.signal],
    numeric("Offered, MW", "mw", 1),
    numeric("Cleared, MW", "cleared_mw", 1),
    numeric("Rank price, $", "rank_price", 2),
    ["", (row) => remark(row).filter(Boolean).join(", ")],
  ];
  table("offers", columns, offers, { rowClass: (row) => (row.marginal ? "strong" : row.cleared_mw ? "" : "faint") });
}

function showResponse(hour, score, response, leftOut) {
  const parts = score && ["accuracy", "delay", "precision"].map((part) => `${part} ${number(score[part], 3)}`).join(", ");
  say("score-note", !score ? "" : score.score == null ? "The hour could not be scored." : `Score ${number(score.score, 3)}: ${parts}.`);
  const asked = response?.mw.map((_, mark) => {
    const seconds = mark * response.seconds;
    const signal = hour.signals?.[score.signal.toLowerCase()][seconds / hour.signals.seconds];
    const assigned = response.assigned_mw[Math.floor(seconds / 300)];
    return signal == null || assigned == null ? null : signal * assigned;
  });
  const traces = response && [
    sampled(`${score.signal} × assigned MW`, response, asked, { color: "#aab3bf", width: 4 }),
    sampled("Response", response, response.mw, { color: BLUE, width: 1.4 }),
  ];
  const empty = score ? leftOut : "Nobody has been scored in this hour.";
  timeChart("response-chart", hour && [hour.start, hour.start + 3600], traces ?? [], { yaxis: axis("MW about the base point"), empty });
}

function showScores(hours, scores, span) {
  const byResource = Map.groupBy(scores.filter((row) => row.score != null), (row) => row.resource);
  const mean = (name) => sum(byResource.get(name).map((row) => row.score)) / byResource.get(name).length;
  const names = [...byResource.keys()].sort((one, other) => mean(one) - mean(other));
  const z = names.map((name) => {
    const own = new Map(byResource.get(name).map((row) => [row.start, row.score]));
    return hours.map((hour) => own.get(hour.start) ?? null);
  });
  const lowest = Math.min(0.5, greatest(scores, (row) => -(row.score ?? 1))?.score ?? 1);
  const cells = {
    type: "heatmap",
    x: hours.map((hour) => hour.start + 1800),
    y: [...names.keys()],
    z,
    zmin: Math.floor(lowest * 10) / 10,
    zmax: 1,
    xgap: hours.length > 48 ? 0 : 1,
    ygap: 2,
    colorscale: [[0, "#4a1c00"], [0.5, "#cf6a0a"], [1, "#f8e6c8"]],
    colorbar: { orientation: "h", thickness: 8, len: 190, lenmode: "pixels", x: 1, xanchor: "right", yref: "container", y: 1, yanchor: "top", outlinewidth: 0, title: { text: "Score" } },
    customdata: names.map((name) => hours.map((hour) => `${literal(name)}, ${hourName(hour)}`)),
    hovertemplate: "%{customdata}: %{z:.3f}<extra></extra>",
    hoverongaps: false,
  };
  const layout = { height: 120 + 22 * names.length, hovermode: "closest", showlegend: false, empty: "Nobody has been scored." };
  // The times go on top, where a list that scrolls does not hide them.
  const axes = { xaxis: { side: "top" }, yaxis: nameAxis("score-chart", names) };
  timeChart("score-chart", span, names.length ? [cells] : [], { ...layout, ...axes });
  byId("score-chart").on?.("plotly_click", ({ points: [{ pointNumber: [row, column] }] }) => {
    byId("resource").chosen = names[row];
    byId("hour").pick(hours[column]);
    byId("resource").scrollIntoView({ block: "center" });
  });
}

const hourName = (hour) => `${dayName(hour.start)}, HE${hour.ending}`;

function showRegulation({ regulation, prices, span }) {
  const [offers, required, control, scores] = ["offers", "required", "control", "scores"].map((name) => rowsOf(regulation[name]));
  const dearest = greatest(rowsOf(prices).filter((row) => row.unit === "$/MW"), (row) => row.price);
  const first = regulation.hours.findLast((hour) => hour.start <= dearest?.start);
  choose("hour", regulation.hours, (hour) => {
    const inHour = (row) => row.start === hour?.start;
    showStack(offers.filter(inHour), required.find(inHour), regulation.offers_note);
    controlChart("control-chart", hour && [hour.start, hour.start + 3600], hour?.signals, "No signal was sent in this hour.");
    const ace = control.find(inHour);
    say("control-note", ace ? `ACE was ${number(ace.ace_rms_mw, 1)} MW RMS and ${number(ace.ace_largest_mw, 1)} MW at most. CPS1 was ${number(ace.cps1)}%.` : "");
    const scored = scores.filter(inHour);
    choose("resource", scored.map((row) => row.resource), (name) => {
      const own = (row) => inHour(row) && row.resource === name;
      showResponse(hour, scored.find(own), regulation.responses.find(own), regulation.responses_note);
    }, { first: greatest(scored, (row) => -row.score)?.resource });
  }, { name: (hour) => `${hourName(hour)} (from ${clockTime(hour.start)})`, first });
  showScores(regulation.hours, scores, span);
}

function showEvent(call, responder, leftOut) {
  const trace = responder?.trace;
  if (!trace) return chart("event-chart", [], { empty: call ? leftOut : "No reserve was called." });
  const checked = Math.min(call.start + trace.minutes_to_respond * 60, call.end);
  const marks = [["MW0", responder.mw0, call.start], ["MW1", responder.mw1, checked]].filter(([, mw]) => mw != null);
  const traces = [
    sampled(trace.consumes ? "Consumption" : "Output", trace, trace.mw, styleOf(0)),
    ...marks.map(([name, mw, time], index) =>
      line(`${name}: ${number(mw, 1)} MW`, [time - 60, time + 60], [mw, mw], { color: [INK, ORANGE][index], width: 3 }, { hoverinfo: "skip", hovertemplate: null }),
    ),
  ];
  timeChart("event-chart", [trace.start, trace.start + trace.mw.length * trace.seconds], traces, {
    yaxis: axis("MW"),
    shapes: [{ type: "rect", name: "Event", showlegend: true, x0: call.start, x1: call.end, yref: "paper", y0: 0, y1: 1, fillcolor: "#0b539414", line: { width: 0 }, layer: "below" }],
    annotations: marks.map(([text, y, x], index) => ({ text, x, y, showarrow: false, yshift: Boolean(index) === trace.consumes ? -12 : 12 })),
  });
}

function showEvents({ events }) {
  const rows = rowsOf(events.rows).map((row, index) => ({ ...row, trace: events.traces[index] }));
  const name = (call) => `${moment(call.start)}, ${number((call.end - call.start) / 60)} minutes, ${call.zone}`;
  choose("event", rowsOf(events.totals), (call) => {
    const responders = rows.filter((row) => row.event === call.event && row.start === call.start);
    choose("responder", responders, (responder) => showEvent(call, responder, events.note), { name: (row) => row.resource });
    const figures = events.figures.map(([title, field]) => numeric(title, field, 1));
    const rowClass = (row) => (row.shortfall_mw ? "warning" : "");
    if (responders.length) table("responders", [["Resource", (row) => row.resource], ...figures, numeric("Penalty, $", "penalty", 2)], responders, { rowClass });
  }, { name });
  if (rows.length) say("event-note", "Figures are MW, but for the penalty. MW0 and MW1 are each drawn across the two minutes in which they are measured.");
}

function showPayments(entries) {
  const net = [...Map.groupBy(entries, (row) => row.account)].map(([account, own]) => ({ account, cents: total(own) }));
  const largest = net.filter((row) => row.cents).sort((one, other) => Math.abs(other.cents) - Math.abs(one.cents));
  const shown = largest.slice(0, MOST_ACCOUNTS).sort((one, other) => other.cents - one.cents);
  const traces = [["Received", 1], ["Paid", -1]].map(([name, sign], index) => {
    const own = shown.filter((row) => Math.sign(row.cents) === sign);
    const text = own.map((row) => `${literal(row.account)}: ${dollars(row.cents / 100)}`);
    const [x, y] = [own.map((row) => row.cents / 100), own.map((row) => shown.indexOf(row))];
    return bars(name, styleOf(index), { orientation: "h", x, y, text });
  });
  chart("payment-chart", shown.length ? traces : [], {
    height: 90 + 24 * shown.length,
    barmode: "overlay",
    xaxis: axis("Net, $", { tickformat: "~s" }),
    yaxis: nameAxis("payment-chart", shown.map((row) => row.account)),
    empty: "No money changed hands.",
  });
  byId("payment-chart").removeAllListeners?.("plotly_click");
  byId("payment-chart").on?.("plotly_click", ({ points: [{ y }] }) => byId("account").pick(shown[y].account));
  const [payers, payees] = [largest.filter((row) => row.cents < 0), largest.filter((row) => row.cents > 0)];
  const flow = `${count(payers.length, "account")} paid a net ${dollars(total(payees) / 100)} to ${number(payees.length)}.`;
  const rest = shown.length < largest.length ? ` The ${MOST_ACCOUNTS} largest are drawn.` : "";
  say("payment-note", shown.length ? `${flow}${rest} Choose a bar to see its statement.` : "");
}

function showStatement(entries) {
  const grouped = (name) => [...Map.groupBy(entries, name)].map(([name, own]) => ({ name, cents: total(own) }));
  const whole = { name: "Total", cents: total(entries) };
  const amount = ["Amount, $", (row) => money(row.cents), "number"];
  for (const [id, title, name] of [
    ["statement", "Billing item", (row) => row.title],
    ["by-resource", "Resource", (row) => row.resource ?? "The account as a whole"],
  ]) {
    const options = { empty: "Nothing has been billed.", rowClass: (row) => (row === whole ? "strong" : "") };
    table(id, [[title, (row) => row.name, "prose"], amount], entries.length ? [...grouped(name), whole] : [], options);
  }
  say("statement-note", entries.length ? "Positive is paid to the account. Corrections are included. ledger.csv has each line and its formula." : "");
}

function showBills({ bills }) {
  const entries = rowsOf(bills.entries);
  const accounts = unique(entries.map((row) => row.account));
  choose("account", accounts, (account) => showStatement(entries.filter((row) => row.account === account)));
  choose("service", accounts.length ? [null, ...bills.costs.service] : [], (service) => {
    showPayments(entries.filter((row) => !service || row.service === service));
  }, { name: (service) => service ?? "All services" });
}

start((data) => {
  say("title", data.title);
  say("setting", data.setting);
  for (const show of [showFacts, showLmps, showConstraints, showPrices, showRequirements, showRegulation, showEvents, showBills]) show(data);
});
