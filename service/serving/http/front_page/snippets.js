// The page's calls: as a request, and written out for a shell and for the SDK. The key itself is never shown.
const ROWS = ["missing", "start", "end"];
const PERCENTAGES = ["max_weight", "min_position", "max_turnover", "min_trade"];
const COUNTS = ["max_holdings", "max_trades"];
const over = (text, divisor) => Number((text / divisor).toPrecision(15));

// `form` has the text of each field that applies and is filled in.
export function asRequest(form, dataset, holdings) {
  const given = (names, read) => Object.fromEntries(names.filter((name) => name in form).map((name) => [name, read(form[name])]));
  const request = { data: { dataset: dataset.id, ...given(ROWS, String) } };
  if (form.without) request.data.assets = dataset.assets.filter((name) => name !== form.without);
  if (form.benchmark) request.benchmark = form.benchmark;
  if (form.objective && form.objective !== "follow") request.objective = { type: form.objective };
  if (form.penalty) request.penalty = { type: form.penalty, ...given(["strength"], Number) };
  request.constraints = { long_only: !form.shorts, ...given(PERCENTAGES, (text) => over(text, 100)), ...given(COUNTS, Number) };
  if (form.kind !== "rebalance") return request;

  if (form.strangers) request.constraints.frozen = strangers(form, dataset, holdings);
  if (form.horizon) request.costs = { ...(form.cost && { buy: over(form.cost, 1e4), sell: over(form.cost, 1e4) }), horizon: Number(form.horizon) };
  if (!hasQuantities(holdings)) return { ...request, current: holdings.weights };
  const { shares, prices, cash } = holdings;
  request.account = { shares, ...(prices && { prices }), cash: over(cash + Number(form.deposit ?? 0), 1), ...given(["fee", "lot_size"], Number) };
  return request;
}

// An account needs a quantity for every position, or it would leave out a part of the wealth.
export function hasQuantities({ shares, weights }) {
  return !!shares && Object.entries(weights ?? {}).every(([name, weight]) => !weight || Object.hasOwn(shares, name));
}

export function strangers({ without, benchmark }, dataset, holdings) {
  const known = new Set(dataset.assets.filter((name) => name !== without && name !== benchmark));
  return Object.keys({ ...holdings.weights, ...holdings.shares }).filter((name) => !known.has(name));
}

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function asCurl({ server, fileName, hints, kind, request, hasKey }) {
  const key = hasKey ? ` -H "Authorization: Bearer $SPARSEFOLIO_API_KEY"` : "";
  const query = String(new URLSearchParams(hints));
  return [
    `curl ${quoted(`${server}/v1/datasets${query && "?"}${query}`)}${key} \\`,
    `  --data-binary ${quoted(`@${fileName}`)}`,
    "",
    `curl ${quoted(`${server}/v1/${kind}`)}${key} \\`,
    "  -H 'Content-Type: application/json' -H 'Accept: text/html' -o report.html \\",
    `  -d ${quoted(JSON.stringify(request))}`,
  ].join("\n");
}

function literal(value) {
  if (typeof value === "boolean") return value ? "True" : "False";
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  if (typeof value !== "object") return JSON.stringify(value);
  return `{${Object.entries(value).map(([name, item]) => `${literal(name)}: ${literal(item)}`).join(", ")}}`;
}

export function asPython({ server, fileName, hints, kind, request, hasKey }) {
  const keywords = (fields) => Object.entries(fields).map(([name, value]) => `${name}=${literal(value)}`);
  const { data: { dataset, ...data }, ...fields } = request;
  return [
    "from sparsefolio import Client",
    "",
    `client = Client(${literal(server)})${hasKey ? "  # reads SPARSEFOLIO_API_KEY" : ""}`,
    `dataset = client.upload(${[literal(fileName), ...keywords(hints)].join(", ")})`,
    `result = client.${kind}(`,
    ...["dataset", ...keywords({ ...fields, ...data })].map((argument) => `    ${argument},`),
    ")",
    'result.report("report.html")',
  ].join("\n");
}
