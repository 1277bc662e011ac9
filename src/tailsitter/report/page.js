// Draws each figure from the JSON beside it, and keeps the timelines on one time range.
"use strict";

const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  doubleClick: "reset",
};

function draw(figure) {
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  // Listed one by one, since Plotly's own set has a button that uploads the plot.
  const modeBarButtons = layout.scene ? [["orbitRotation", "tableRotation", "pan3d", "toImage"]] : [];
  const config = { ...CONFIG, modeBarButtons, displayModeBar: Boolean(layout.scene) && "hover" };
  return Plotly.newPlot(figure.querySelector(".plot"), data, layout, config);
}

function zoomTogether(plots) {
  for (const plot of plots) {
    plot.on("plotly_relayout", () => {
      const range = plot.layout.xaxis.range;
      for (const other of plots) {
        // Unlike relayout, update does not raise the event again.
        if (other !== plot) Plotly.update(other, {}, { "xaxis.range": [...range] });
      }
    });
  }
}

async function drawAll() {
  for (const figure of document.querySelectorAll("figure")) {
    await new Promise((resolve) => setTimeout(resolve)); // lets the browser paint what is ready
    await draw(figure);
  }
  zoomTogether([...document.querySelectorAll(".timeline .plot")]);
  document.body.classList.add("drawn");
}

drawAll();
