// A crowded chart is painted by the server for the part in view, so the server must hear of each zoom and pan.
// Streamlit passes on only selections, so the new view is sent as a selected box. An empty box means the whole chart.
window.saecoreZoom ??= (() => {
  const sendView = (plot, change) => {
    const keys = Object.keys(change);
    if (!keys.some((key) => /^[xy]axis\.(auto)?range/.test(key))) return;
    const isWhole = keys.some((key) => key.endsWith("autorange"));
    const [x0, x1] = isWhole ? [0, 0] : plot.layout.xaxis.range;
    const [y0, y1] = isWhole ? [0, 0] : plot.layout.yaxis.range;
    plot.emit("plotly_selected", { points: [], selections: [{ type: "rect", x0, x1, y0, y1 }] });
  };

  // A click on the legend hides a series, and its picture must go with it.
  const followLegend = (plot) => {
    const hidden = plot.data.filter((trace) => trace.visible === "legendonly");
    const names = hidden.map((trace) => trace.legendgroup ?? trace.meta);
    const changes = (plot.layout.images ?? []).map((image, n) => [`images[${n}].visible`, !names.includes(image.name)]);
    window.Plotly.relayout(plot, Object.fromEntries(changes));
  };

  const watched = new WeakSet();
  const watch = (event) => {
    const plot = event.target.closest?.(".js-plotly-plot");
    if (plot?.layout?.meta !== "painted" || watched.has(plot)) return;
    watched.add(plot);
    plot.on("plotly_relayout", (change) => sendView(plot, change));
    plot.on("plotly_restyle", () => followLegend(plot));
  };
  document.addEventListener("pointerdown", watch, true);
  document.addEventListener("keydown", watch, true);
  return true;
})();
