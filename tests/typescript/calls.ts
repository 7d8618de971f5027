// A caller with types that are generated from the server's /openapi.json.
import createClient from "openapi-fetch";
import type { components, paths } from "./sparsefolio.js";

type Schemas = components["schemas"];
declare const process: { argv: string[] };

// Without the second argument, an answer's type would also allow a string: the report or the ticket.
const client = createClient<paths, `application/${string}`>({ baseUrl: process.argv[2] });

const least = await client.POST("/v1/optimize", { body: { data: { covariance: [[1]] } } });

const data = { assets: ["A", "B"], covariance: [[0.0001, 0], [0, 0.0003]] };
const body: Schemas["RebalanceRequest"] = {
  data,
  account: { shares: { B: 100 }, prices: 10 },
  objective: {},
  penalty: { type: "slope", strength: 0 },
  constraints: { long_only: true },
};
const rebalanced = await client.POST("/v1/rebalance", { body });
const ticket = await client.POST("/v1/rebalance", { body, headers: { Accept: "text/csv" }, parseAs: "text" });

const refused = await client.POST("/v1/optimize", { body: { data, constraints: { max_weight: 0.25 } } });

// @ts-expect-error: a field that the server requires is required here too.
const incomplete: Schemas["OptimizeRequest"] = { data, objective: { type: "mean_variance" } };
// @ts-expect-error: an unknown field is refused.
const misspelt: Schemas["OptimizeRequest"] = { data, constraints: { longonly: true } };

if (!least.data || !rebalanced.data?.orders || !refused.error) {
  throw new Error(JSON.stringify([least.error, rebalanced.error, refused.data]));
}
const weight: number | undefined = least.data.weights["asset_0"];
const shares: number[] = rebalanced.data.orders.orders.map((order) => order.shares);
const code: string = refused.error.code;
console.log(JSON.stringify({ weight, shares, code, ticket: ticket.data }));
