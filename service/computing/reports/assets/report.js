"use strict";

const axis = {
  automargin: true,
  ticklabelstandoff: 4,
  gridcolor: "#e8ecef",
  zerolinecolor: "#8995a1",
  title: { standoff: 8, font: { size: 12, color: "#566370" } },
};
const template = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1d2733" },
    margin: { l: 10, r: 16, t: 24, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: "#fff", bordercolor: "#8995a1", font: { color: "#1d2733" } },
    xaxis: axis,
    yaxis: axis,
  },
};
const config = {
  displaylogo: false,
  typesetMath: false,
  modeBarButtons: [["toImage", "resetScale2d"]],
};

async function draw() {
  const figures = JSON.parse(document.getElementById("figures").textContent);
  const places = document.querySelectorAll(".chart");
  for (const [index, place] of places.entries()) {
    place.style.height = `${figures[index].layout.height}px`;
  }
  for (const [index, place] of places.entries()) {
    const { data, layout } = figures[index];
    await Plotly.newPlot(place, data, { ...layout, template, width: place.clientWidth || 600 }, config);
    new ResizeObserver(() => {
      const width = place.clientWidth;
      if (width && width !== place.layout.width) Plotly.relayout(place, { width });
    }).observe(place);
  }
  document.body.dataset.drawn = places.length;
}

// Charts are not redrawn for paper, so the page is printed as it stands, scaled to fit.
const main = document.querySelector("main");
addEventListener("beforeprint", () => {
  const width = main.offsetWidth;
  Object.assign(main.style, { width: `${width}px`, zoom: Math.min(1, 700 / width) });
});
addEventListener("afterprint", () => main.removeAttribute("style"));

// A page that frames the report can then show it without a second scroll bar.
if (parent !== window) {
  new ResizeObserver(() => parent.postMessage({ reportHeight: document.body.offsetHeight }, "*")).observe(document.body);
}
draw();
