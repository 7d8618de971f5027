// Whatever comes from a file or the server enters the page as text, never as markup.
import { simulatedFile, simulatedHoldings } from "./example.js";
import { asCurl, asPython, asRequest, hasQuantities, strangers } from "./snippets.js";

const MOST_PREVIEWED_CELLS = 1e6;
const PERIODS_IN_A_YEAR = { daily: 252, weekly: 52, monthly: 12, quarterly: 4, annual: 1 };
const server = new URL(".", location).href.slice(0, -1);
const $ = (id) => document.getElementById(id);
const fields = $("problem").elements;
const filled = (form) => Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ""));
const percent = (value) => (value === null ? "missing" : `${(100 * value).toFixed(2)}%`);
const running = {};
let file, dataset, holdingsFile, holdings, keyOfDataset;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

const row = (tag, first, cells) => element("tr", ...[first, ...cells.slice(0, 8)].map((cell) => element(tag, cell)));

function offer(link, blob) {
  URL.revokeObjectURL(link.href);
  link.href = URL.createObjectURL(blob);
}

async function call(path, { headers = {}, ...options }) {
  const key = $("key").value.trim();
  if (/[^ -~]/.test(key)) throw { code: "unauthorized", detail: "An API key has only plain ASCII characters." };
  if (key) headers.Authorization = `Bearer ${key}`;
  const reply = await fetch(`${server}/v1/${path}`, { headers, ...options });
  if (reply.ok) return reply;
  throw await reply.json().catch(() => ({ detail: `The server answered ${reply.status} ${reply.statusText}.` }));
}

// A step cancels its own earlier run and any solve, so that a late reply cannot replace a newer one.
async function run(step, status, form, work) {
  for (const outdated of [step, "solve"]) {
    running[outdated]?.abort();
    $(`${outdated}-error`).textContent = $(`${outdated}-status`).textContent = "";
  }
  const { signal } = (running[step] = new AbortController());
  for (const marked of document.querySelectorAll("[aria-invalid]")) marked.ariaInvalid = null;
  $("report").hidden = $("save-report").hidden = $("save-orders").hidden = true;
  $(`${step}-status`).textContent = status;
  try {
    await work(signal);
  } catch (problem) {
    if (!signal.aborted) showProblem(problem, $(`${step}-error`), form);
  }
  if (!signal.aborted) $(`${step}-status`).textContent = "";
}

function showProblem(problem, place, form) {
  place.textContent = problem.detail ?? `The request did not get through: ${problem.message}. Try again.`;
  const paths = (problem.errors ?? []).map(({ loc }) => loc);
  let culprits = paths.flatMap((loc) => form.elements.namedItem(loc.at(-1)) ?? []);
  if (problem.detail?.includes("data.missing")) culprits = [fields.missing];
  if (paths.some((loc) => ["account", "current"].some((name) => loc.includes(name))) && fields.strangers.matches(":enabled")) {
    culprits = [fields.strangers];
  }
  if (problem.code === "unauthorized") {
    place.append(" On this page, enter it at the top.");
    culprits = [$("key")];
  }
  for (const field of culprits) {
    field.closest("details")?.setAttribute("open", "");
    field.ariaInvalid = "true";
  }
  culprits[0]?.focus();
}

async function send(route, body, hints, signal) {
  const headers = { "Content-Type": "application/octet-stream" };
  return (await call(`${route}?${new URLSearchParams(filled(hints))}`, { method: "POST", body, headers, signal })).json();
}

function showFacts(place, facts) {
  const known = Object.entries(facts).map(([name, value]) => [name, [value ?? []].flat().join(", ")]);
  place.replaceChildren(
    ...known.filter(([, text]) => text).map(([name, text]) => element("div", element("dt", name), element("dd", text))),
  );
}

function take(chosen, simulated = false) {
  if (!chosen) return;
  file = chosen;
  $("hints").reset();
  $("tables").replaceChildren();
  fields.start.value = fields.end.value = "";
  $("simulated").hidden = !simulated;
  if (simulated) offer(Object.assign($("save-example"), { download: file.name }), file);
  read();
}

function read() {
  if (!file) return;
  keyOfDataset = $("key").value;
  $("hints-box").hidden = false;
  $("reading").hidden = $("problem-box").hidden = true;
  run("read", `Reading ${file.name}…`, $("hints"), async (signal) => {
    dataset = await send("datasets", file, $("hints"), signal);
    showReading();
    if (!dataset.periods || dataset.periods * dataset.asset_count > MOST_PREVIEWED_CELLS) return;
    showPreview(await (await call(`datasets/${dataset.id}/returns`, { signal })).json());
  });
}

function showReading() {
  const { tables, table, transposed, separator, ...inferred } = dataset.read_as;
  showFacts($("read-as"), {
    file: file.name,
    assets: dataset.asset_count,
    rows: dataset.periods || null,
    dates: dataset.start && `${dataset.start} to ${dataset.end}`,
    ...inferred,
    separator: separator && JSON.stringify(separator),
    table: tables.length ? `${table} of ${tables.length}` : null,
    transposed: transposed ? "yes" : null,
  });
  $("read-warnings").replaceChildren(...dataset.warnings.map(({ message }) => element("li", message)));
  $("tables").replaceChildren(...tables.map(({ number, title }) => new Option(title ?? "", number)));
  $("preview").replaceChildren();

  const index = dataset.assets.find((name) => /^(index|benchmark)$/i.test(name));
  for (const [select, nothing] of [[fields.benchmark, "choose a column"], [fields.without, "none"]]) {
    select.replaceChildren(new Option(nothing, ""));
    for (const name of dataset.assets) select.add(new Option(name, name, false, name === index));
  }
  fields.horizon.value = PERIODS_IN_A_YEAR[inferred.frequency] ?? "";
  $("reading").hidden = $("problem-box").hidden = false;
  showCall();
}

function showPreview({ assets, dates, returns }) {
  const last = [...returns.keys()].slice(-3);
  $("preview").replaceChildren(
    element("caption", "The last returns of the first assets"),
    row("th", "", assets),
    ...last.map((period) => row("td", dates?.[period] ?? period + 1, returns[period].map(percent))),
  );
}

function takeHoldings(chosen, simulated = false) {
  if (!chosen) return;
  holdingsFile = chosen;
  $("holdings-hints").reset();
  $("holdings-simulated").hidden = !simulated;
  if (simulated) offer(Object.assign($("save-holdings"), { download: chosen.name }), chosen);
  readHoldings();
}

function readHoldings() {
  if (!holdingsFile) return;
  holdings = null;
  $("holdings-hints-box").hidden = $("from-holdings").disabled = false;
  $("holdings-reading").hidden = true;
  fields.kind.value = "rebalance";
  showCall();
  run("holdings", `Reading ${holdingsFile.name}…`, $("holdings-hints"), async (signal) => {
    holdings = await send("holdings", holdingsFile, $("holdings-hints"), signal);
    showHoldings();
    showCall();
  });
}

function showHoldings() {
  const { shares, prices, weights, cash, read_as: { columns, cash_rows, total_rows, merged, unit } } = holdings;
  const names = Object.keys({ ...weights, ...shares });
  const headings = Object.entries(columns).map(([role, heading]) => `${role}: ${heading}`);
  const facts = { file: holdingsFile.name, positions: names.length, cash, columns: headings, unit, cash_rows, total_rows, merged };
  showFacts($("holdings-read-as"), facts);
  const warnings = holdings.warnings.map(({ message }) => message);
  if (!hasQuantities(holdings)) warnings.push("Orders need a quantity for every position. This file gives trades as weights.");
  $("holdings-warnings").replaceChildren(...warnings.map((message) => element("li", message)));
  const parts = Object.entries({ shares, price: prices, weight: weights }).filter(([, values]) => Object.keys(values ?? {}).length);
  const written = (values, value) => (values === weights ? percent(value) : Number(value.toPrecision(12)));
  const cell = (values, name) => (Object.hasOwn(values, name) ? written(values, values[name]) : "");
  $("holdings-preview").replaceChildren(
    element("caption", "The first positions"),
    row("th", "", parts.map(([heading]) => heading)),
    ...names.slice(0, 5).map((name) => row("td", name, parts.map(([, values]) => cell(values, name)))),
  );
  $("holdings-reading").hidden = false;
}

function chosenCall() {
  const form = filled($("problem"));
  const request = asRequest(form, dataset, holdings);
  return { server, fileName: file.name, hints: filled($("hints")), kind: form.kind, request, hasKey: !!$("key").value.trim() };
}

function showCall() {
  if (!dataset) return;
  const trading = fields.kind.value === "rebalance";
  const clone = fields.kind.value === "track" || fields.objective.value === "follow";
  const account = holdings && hasQuantities(holdings);
  const leftOut = clone ? { benchmark: fields.benchmark.value } : { without: fields.without.value };
  const applies = {
    objective: fields.kind.value !== "track",
    without: !clone,
    benchmark: clone,
    strength: !["", "elastic_net"].includes(fields.penalty.value),
    missing: dataset.periods,
    start: dataset.start,
    end: dataset.start,
    fee: account,
    deposit: account,
    lot_size: account,
    horizon: fields.cost.value || (account && fields.fee.value),
    strangers: holdings && strangers(leftOut, dataset, holdings).length,
  };
  for (const [name, shown] of Object.entries(applies)) fields[name].disabled = fields[name].parentNode.hidden = !shown;
  fields.benchmark.required = clone;
  $("trading").disabled = $("trading").hidden = !trading;
  $("solve").textContent = trading && account ? "Get the orders" : "Get the report";
  $("solve").disabled = trading && !holdings;
  $("curl").textContent = $("solve").disabled ? "" : asCurl(chosenCall());
  $("python").textContent = $("solve").disabled ? "" : asPython(chosenCall());
  $("report").classList.add("outdated");
  $("save-orders").hidden = true; // nobody should trade on the orders of other settings
}

function solve() {
  const { kind, request } = chosenCall();
  run("solve", "Solving…", $("problem"), async (signal) => {
    const headers = { "Content-Type": "application/json", Accept: "text/html" };
    const body = JSON.stringify(request);
    const page = await (await call(kind, { method: "POST", body, headers, signal })).text();
    offer($("save-report"), new Blob([page], { type: "text/html" }));
    const outdated = $("solve").disabled || body !== JSON.stringify(chosenCall().request);
    $("report").classList.toggle("outdated", outdated);
    // The report's own ticket: a second call could solve again, and give other orders than those shown.
    const ticket = new DOMParser().parseFromString(page, "text/html").querySelector(".ticket a");
    if (ticket && !outdated) Object.assign($("save-orders"), { href: ticket.href, hidden: false });
    $("report").hidden = $("save-report").hidden = false;
    $("report").srcdoc = page;
    $("solve").scrollIntoView();
  });
}

function instead(target, event, action) {
  target.addEventListener(event, (happened) => {
    happened.preventDefault();
    action(happened);
  });
}

instead($("example"), "click", () => take(simulatedFile(), true));
instead($("holdings-example"), "click", () => {
  if (!file) take(simulatedFile(), true);
  takeHoldings(simulatedHoldings(), true);
});
for (const [input, taker] of [[$("file"), take], [$("holdings-file"), takeHoldings]]) {
  instead(input, "change", () => {
    taker(input.files[0]);
    input.value = ""; // so that the same file can be chosen again, once it is mended
  });
}
instead(document, "dragover", () => {});
instead(document, "drop", ({ target, dataTransfer }) => ($("holdings-section").contains(target) ? takeHoldings : take)(dataTransfer.files[0]));
instead($("key"), "change", () => {
  if ($("key").value !== keyOfDataset) read();
  if (!holdings) readHoldings();
});
instead($("holdings-hints"), "change", readHoldings);
instead($("hints"), "change", read);
instead($("problem"), "input", showCall);
instead($("problem"), "submit", solve);
addEventListener("message", ({ source, data }) => {
  if (source === $("report").contentWindow && data.reportHeight) $("report").style.height = `${data.reportHeight + 2}px`;
});
