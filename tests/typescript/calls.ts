// A caller with types that are generated from the server's /openapi.json.
import createClient from "openapi-fetch";
import type { components, paths } from "./sparsefolio.js";

type Schemas = components["schemas"];
declare const process: { argv: string[] };

const client = createClient<paths>({ baseUrl: process.argv[2] });

const least = await client.POST("/v1/optimize", { body: { data: { covariance: [[1]] } } });

const data = { assets: ["A", "B"], covariance: [[0.0001, 0], [0, 0.0003]] };
const rebalanced = await client.POST("/v1/rebalance", {
  body: {
    data,
    account: { shares: { B: 100 }, prices: 10 },
    objective: {},
    penalty: { type: "slope", strength: 0 },
    constraints: { long_only: true },
  },
});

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
console.log(JSON.stringify({ weight, shares, code }));
