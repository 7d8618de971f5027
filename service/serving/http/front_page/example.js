// Simulated prices: 500 weekdays of 24 stocks in four sectors, and an index of them. Always the same.
function simulatedLines() {
  let state = 20240101;
  const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  const sectors = ["BANK", "FOOD", "TECH", "UTIL"];
  const stocks = sectors.flatMap((name, sector) =>
    [1, 2, 3, 4, 5, 6].map((number) => ({
      name: `SIM_${name}${number}`,
      sector,
      beta: [1.1, 0.8, 1.2, 0.7][sector] + 0.1 * uniform(),
      risk: 0.008 + 0.008 * uniform(),
      shares: Math.exp(normal()),
      price: 100,
    })),
  );
  const lines = [["date", "INDEX", ...stocks.map((stock) => stock.name)]];
  for (const day = new Date("2023-01-02"); lines.length <= 500; day.setUTCDate(day.getUTCDate() + 1)) {
    if (day.getUTCDay() % 6 === 0) continue;
    const market = 0.0004 + 0.006 * normal();
    const moves = sectors.map(() => 0.005 * normal());
    for (const stock of stocks) stock.price *= 1 + stock.beta * market + moves[stock.sector] + stock.risk * normal();
    const index = stocks.reduce((sum, stock) => sum + stock.shares * stock.price, 0);
    const prices = [index, ...stocks.map((stock) => stock.price)];
    lines.push([day.toISOString().slice(0, 10), ...prices.map((price) => price.toFixed(2))]);
  }
  return lines;
}

const asFile = (name, lines) => new File([lines.join("\n"), "\n"], name, { type: "text/csv" });

export const simulatedFile = () => asFile("simulated_prices.csv", simulatedLines());

// A statement of some of those stocks, at their last prices.
export function simulatedHoldings() {
  const lines = simulatedLines();
  const held = { SIM_BANK1: 180, SIM_BANK4: 95, SIM_FOOD2: 140, SIM_TECH1: 260, SIM_TECH3: 120 };
  const positions = Object.entries(held).map(([name, shares]) => {
    const price = lines.at(-1)[lines[0].indexOf(name)];
    return [name, shares, price, (shares * price).toFixed(2)];
  });
  return asFile("simulated_holdings.csv", ["Symbol,Quantity,Price,Value", ...positions, "Cash,,,15000.00"]);
}
