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
  const plot = figure.querySelector(".plot");
  if (layout.scene) fitWidth(layout.scene, plot);
  return Plotly.newPlot(plot, data, layout, config);
}

// Plotly fits a scene to the height alone, which crops it on a phone.
function fitWidth(scene, plot) {
  const scale = Math.min(1, plot.clientWidth / plot.clientHeight / 1.5);
  for (const axis of "xyz") scene.aspectratio[axis] *= scale;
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
