// Draws the comparison. A row is one measure's effects: one for each rulebook, with the baseline first.

const MOST_BARS = 20;
const places = (effect) => (effect.unit === "$" ? 0 : 2);
const titled = (effect) => (effect.unit === "$" ? effect.subject : `${effect.subject}, ${effect.unit}`);
const largestChange = (row) => Math.max(...row.map((effect) => Math.abs(effect.change ?? 0)));
const breakable = (text) => text.split(/(?<=[a-z][._:])/).flatMap((part) => [part, element("wbr", {})]);
const unbroken = (name) => element("span", { className: "unbroken" }, name);
const byGain = (one, other) => other.at(-1).change - one.at(-1).change;

const changeOf = (effect) => (effect.change === 0 && !effect.margin ? "none" : number(effect.change, places(effect), "exceptZero"));
const marginOf = (effect) => (effect.margin ? ` ± ${number(effect.margin, places(effect))}${effect.noise ? ", noise" : ""}` : "");
const caveatsOf = (effect) => (effect.within_gap ? `${marginOf(effect)}${effect.margin ? "," : ""} within gap` : marginOf(effect));
const hasCaveat = (effect) => effect.noise || effect.within_gap;

/** A figure that the baseline lacks, such as the price of an added product, is given whole. */
function changeCell(effect) {
  if (effect.change == null && effect.mean != null) return element("span", { className: "effect" }, number(effect.mean, places(effect)), element("small", {}, " new"));
  const className = /[1-9]/.test(changeOf(effect)) && !hasCaveat(effect) ? "effect" : "slight";
  return element("span", { className }, changeOf(effect), element("small", {}, caveatsOf(effect)));
}

function showTable(id, title, names, rows) {
  const columns = [
    [title, ([first]) => element("span", {}, ...breakable(titled(first))), "prose"],
    [unbroken(names[0]), ([first]) => number(first.mean, places(first)), "number"],
    ...names.slice(1).map((name, index) => [element("span", {}, "Change under ", unbroken(name)), (row) => changeCell(row[index + 1]), "number"]),
  ];
  table(id, columns, rows, { empty: "Nothing was paid for this service." });
}

/** The largest changes in dollars, each with its margin. */
function showChanges(id, names, rows) {
  const changed = rows.filter(largestChange);
  const largest = new Set(changed.toSorted((one, other) => largestChange(other) - largestChange(one)).slice(0, MOST_BARS));
  const shown = changed.filter((row) => largest.has(row));
  const traces = names.slice(1).map((name, index) => {
    const effects = shown.map((row) => row[index + 1]);
    const trace = bars(name, styleOf(index + 1), {
      orientation: "h",
      x: effects.map((effect) => effect.change),
      y: [...effects.keys()],
      text: effects.map((effect) => `${literal(effect.subject)}: ${changeOf(effect)}${caveatsOf(effect)}`),
      error_x: { array: effects.map((effect) => effect.margin), visible: effects.some((effect) => effect.margin), color: INK, thickness: 1.2, width: 3 },
    });
    trace.marker.opacity = effects.map((effect) => (hasCaveat(effect) ? 0.35 : 1));
    return trace;
  });
  const which = shown.length < changed.length ? `: the ${MOST_BARS} largest` : "";
  chart(id, shown.length ? traces : [], {
    height: 100 + shown.length * (14 + 14 * traces.length),
    showlegend: true,
    xaxis: axis(`Change, $${which}`, { tickformat: "~s" }),
    yaxis: nameAxis(id, shown.map(([first]) => first.subject)),
    empty: "Nothing changes.",
  });
}

/** A row for each seed, and a column for each rulebook. */
function showGaps(names, gaps) {
  const written = (gap) => gap && `${number(gap.percent, 3)}%, ${dollars(gap.dollars, 0)}`;
  const columns = names.map((name) => [unbroken(name), (seed) => written(gaps.find((gap) => gap.rules === name && gap.seed === seed)), "number"]);
  table("gaps", [["Run", (seed) => `Seed ${seed}`], ...columns], unique(gaps.map((gap) => gap.seed)), { empty: "No run has a day-ahead commitment." });
}

function showHours(names, hourly) {
  const series = Map.groupBy(hourly.map((row) => ({ ...row, minutes: 60 })), (row) => row.subject);
  choose("series", [...series.keys()], (subject) => {
    const rows = series.get(subject);
    const traces = names.map((name, index) => steps(name, rows.filter((row) => row.rules === name), "value", styleOf(index)));
    const span = [greatest(rows, (row) => -row.start).start, greatest(rows, (row) => row.start).start + 3600];
    timeChart("hourly-chart", span, traces, { yaxis: axis(rows[0].unit, { rangemode: "tozero" }) });
  }, { first: "RMS ACE" });
}

function showSeeds(names, rows, topics) {
  choose("measure", rows, (row) => {
    const hovertemplate = "%{x:,.2f}<extra></extra>";
    const seeds = [...greatest(row, (effect) => effect.values.length).values.keys()];
    const pairs = seeds.map((seed) =>
      line(`Seed ${seed}`, row.map((effect) => effect.values[seed]), [...names.keys()], { color: GREY, width: 1 }, { hoverinfo: "skip", hovertemplate: null }),
    );
    const dots = row.map(({ values }, index) => {
      const { color, symbol } = styleOf(index);
      return { mode: "markers", x: values, y: values.map(() => index), marker: { color, symbol, size: 10 }, hovertemplate };
    });
    const layout = { showlegend: false, xaxis: axis(row[0].unit), yaxis: nameAxis("seed-chart", names), empty: "No run has this figure." };
    chart("seed-chart", seeds.length ? [...pairs, ...dots] : [], { ...layout, height: Math.max(260, 60 + 30 * names.length) });
  }, { name: ([first]) => `${topics[first.topic]}: ${first.subject}`, first: rows.find(([first]) => first.topic === "control") });
}

start(({ title, reading, names, gaps, gapReading, topics, differences, effects, hourly, reports }) => {
  say("title", `${title}: ${names.length > 2 ? `${names.length} sets of rules` : names.toReversed().join(" against ")}`);
  say("reading", reading);
  document.body.classList.toggle("roomy", names.length === 2 && reports[0].length > 1);
  const values = names.map((name, index) => [name, (row) => element("span", {}, ...breakable(row.values[index])), "prose"]);
  const rule = (row) => element("span", {}, ...breakable(row.key), element("small", {}, row.unit === "choice" ? "" : row.unit));
  byId("differences").style.setProperty("--columns", names.length + 1);
  table("differences", [["Rule", rule, "prose"], ...values], differences, { empty: "The rules do not differ." });

  const rows = [...Map.groupBy(effects, (_, index) => Math.floor(index / names.length)).values()];
  const about = (...wanted) => rows.filter(([first]) => wanted.includes(first.topic));
  showChanges("cost-chart", names, about("cost"));
  showTable("cost", "Cost, $", names, about("cost"));
  showGaps(names, gaps);
  say("gap-reading", gaps.length ? gapReading : "");
  showTable("price", "Price", names, about("price"));
  showTable("control", "Figure", names, about("control"));
  showHours(names, rowsOf(hourly));
  showSeeds(names, about("cost", "price", "control"), topics);

  choose("service", unique(about("account").map(([first]) => first.service)), (service) => {
    for (const topic of ["type", "account", "resource"]) {
      const own = about(topic).filter(([first]) => first.service === service).sort(byGain);
      showTable(topic, "Revenue, $", names, own);
      if (topic !== "resource") showChanges(`${topic}-chart`, names, own);
    }
  });

  const links = (paths) => element("span", {}, ...paths.flatMap((href, seed) => [element("a", { href }, `seed\u00a0${seed}`), " "]));
  table("reports", [["Rules", (index) => names[index], "prose"], ["Reports", (index) => links(reports[index]), "prose"]], [...names.keys()]);
});
