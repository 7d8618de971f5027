// The page's two calls, written out for a shell and for the SDK. The key itself is never shown.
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
