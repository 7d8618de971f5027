"use strict";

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
    await Plotly.newPlot(place, data, { ...layout, width: place.clientWidth || 600 }, config);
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
