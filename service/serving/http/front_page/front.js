// Whatever comes from a file or the server enters the page as text, never as markup.
import { simulatedFile } from "./example.js";
import { asCurl, asPython } from "./snippets.js";

const MOST_PREVIEWED_CELLS = 1e6;
const server = new URL(".", location).href.slice(0, -1);
const $ = (id) => document.getElementById(id);
const fields = $("problem").elements;
const filled = (form) => Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ""));
let file, dataset, running, keyOfDataset;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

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

// Runs one step at a time: a newer one cancels it, so that a late reply cannot replace a newer one.
async function run(step, status, form, work) {
  running?.abort();
  const { signal } = (running = new AbortController());
  for (const id of ["read-error", "solve-error", "read-status", "solve-status"]) $(id).textContent = "";
  for (const marked of document.querySelectorAll("[aria-invalid]")) marked.ariaInvalid = null;
  $("report").hidden = $("save-report").hidden = true;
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
  let culprits = (problem.errors ?? []).flatMap(({ loc }) => form.elements.namedItem(loc.at(-1)) ?? []);
  if (problem.detail?.includes("data.missing")) culprits = [fields.missing];
  if (problem.code === "unauthorized") {
    place.append(" On this page, enter it at the top.");
    culprits = [$("key")];
  }
  if (culprits.some((field) => field.form === $("hints"))) $("hints-box").open = true;
  for (const field of culprits) field.ariaInvalid = "true";
  culprits[0]?.focus();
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
    const query = new URLSearchParams(filled($("hints")));
    const headers = { "Content-Type": "application/octet-stream" };
    dataset = await (await call(`datasets?${query}`, { method: "POST", body: file, headers, signal })).json();
    showReading();
    if (dataset.periods * dataset.asset_count > MOST_PREVIEWED_CELLS) return;
    showPreview(await (await call(`datasets/${dataset.id}/returns`, { signal })).json());
  });
}

function showReading() {
  const { tables, table, transposed, separator, ...inferred } = dataset.read_as;
  const facts = {
    file: file.name,
    assets: dataset.asset_count,
    rows: dataset.periods,
    dates: dataset.start && `${dataset.start} to ${dataset.end}`,
    ...inferred,
    separator: separator && JSON.stringify(separator),
    table: tables.length ? `${table} of ${tables.length}` : null,
    transposed: transposed ? "yes" : null,
  };
  const known = Object.entries(facts).map(([name, value]) => [name, [value ?? []].flat().join(", ")]);
  $("read-as").replaceChildren(
    ...known.filter(([, text]) => text).map(([name, text]) => element("div", element("dt", name), element("dd", text))),
  );
  $("read-warnings").replaceChildren(...dataset.warnings.map(({ message }) => element("li", message)));
  $("tables").replaceChildren(...tables.map(({ number, title }) => new Option(title ?? "", number)));
  $("preview").replaceChildren();

  const index = dataset.assets.find((name) => /^(index|benchmark)$/i.test(name));
  for (const [select, nothing] of [[fields.benchmark, "choose a column"], [fields.without, "none"]]) {
    select.replaceChildren(new Option(nothing, ""));
    for (const name of dataset.assets) select.add(new Option(name, name, false, name === index));
  }
  $("reading").hidden = $("problem-box").hidden = false;
  showCall();
}

function showPreview({ assets, dates, returns }) {
  const row = (tag, first, cells) => element("tr", ...[first, ...cells.slice(0, 8)].map((cell) => element(tag, cell)));
  const percent = (value) => (value === null ? "missing" : `${(100 * value).toFixed(2)}%`);
  const last = [...returns.keys()].slice(-3);
  $("preview").replaceChildren(
    element("caption", "The last returns of the first assets"),
    row("th", "", assets),
    ...last.map((period) => row("td", dates?.[period] ?? period + 1, returns[period].map(percent))),
  );
}

function chosenCall() {
  const { kind, objective, without, benchmark, penalty, strength, max_weight, max_holdings, shorts, ...rows } = filled($("problem"));
  const request = { data: { dataset: dataset.id, ...rows } };
  if (without) request.data.assets = dataset.assets.filter((name) => name !== without);
  if (benchmark) request.benchmark = benchmark;
  if (objective) request.objective = { type: objective };
  if (penalty) request.penalty = { type: penalty, ...(strength && { strength: Number(strength) }) };
  request.constraints = { long_only: !shorts };
  if (max_weight) request.constraints.max_weight = Number((max_weight / 100).toPrecision(15));
  if (max_holdings) request.constraints.max_holdings = Number(max_holdings);
  return { server, fileName: file.name, hints: filled($("hints")), kind, request, hasKey: !!$("key").value.trim() };
}

function showCall() {
  const clone = fields.kind.value === "track";
  const applies = {
    objective: !clone,
    without: !clone,
    benchmark: clone,
    strength: !["", "elastic_net"].includes(fields.penalty.value),
    start: dataset.start,
    end: dataset.start,
  };
  for (const [name, shown] of Object.entries(applies)) fields[name].disabled = fields[name].parentNode.hidden = !shown;
  fields.benchmark.required = clone;
  $("curl").textContent = asCurl(chosenCall());
  $("python").textContent = asPython(chosenCall());
  $("report").classList.add("outdated");
}

function solve() {
  const { kind, request } = chosenCall();
  run("solve", "Solving…", $("problem"), async (signal) => {
    const headers = { "Content-Type": "application/json", Accept: "text/html" };
    const body = JSON.stringify(request);
    const page = await (await call(kind, { method: "POST", body, headers, signal })).text();
    offer($("save-report"), new Blob([page], { type: "text/html" }));
    $("report").classList.toggle("outdated", body !== JSON.stringify(chosenCall().request));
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
instead($("file"), "change", () => {
  take($("file").files[0]);
  $("file").value = ""; // so that the same file can be chosen again, once it is mended
});
instead(document, "dragover", () => {});
instead(document, "drop", ({ dataTransfer }) => take(dataTransfer.files[0]));
instead($("key"), "change", () => $("key").value !== keyOfDataset && read());
instead($("hints"), "change", read);
instead($("problem"), "input", showCall);
instead($("problem"), "submit", solve);
addEventListener("message", ({ source, data }) => {
  if (source === $("report").contentWindow && data.reportHeight) $("report").style.height = `${data.reportHeight + 2}px`;
});
