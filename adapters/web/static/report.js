// The replay report's charts.

const data = JSON.parse(document.getElementById("data").textContent);
const [run, ...others] = data.runs;
const OTHER_TINTS = ["train", "pv", "price"];
const compared = (x, y, runs = others) =>
  runs.map((other) => steps(other.policy, other[x], other[y], OTHER_TINTS[others.indexOf(other) % 3], { width: 1 }));

const regen = run.regen_stored_kw.map((kw, tick) => kw + run.battery_kw[tick]);
const charts = {
  flows: draw("flows", [
    steps("Trains", run.time, run.train_kw, "train", { width: 0, filled: true }),
    steps("Grid", run.time, run.grid_kw, "grid", { width: 0.7 }),
    steps("Battery, with braking", run.time, regen, "battery", { width: 0.7 }),
    steps("Chargers", run.time, run.ev_kw, "ev", { width: 1 }),
    steps("PV", run.time, run.pv_kw, "pv"),
  ], "kW"),
  battery: draw("battery", [
    ...compared("time", "battery_kwh", others.filter((other) => other.policy !== "uncontrolled")),
    steps(`Stored, ${run.policy}`, run.time, run.battery_kwh, "battery", { filled: true }),
    steps("Price", run.time, run.price_per_mwh, "price", { yaxis: "y2" }),
  ], "kWh", { yaxis2: priceAxis(data.currency) }),
  charging: draw("charging", [...compared("time", "ev_kw"), steps(run.policy, run.time, run.ev_kw, "ev", { filled: true })], "kW"),
  peak: draw("peak", [
    ...compared("window_time", "window_kw"),
    steps(run.policy, run.window_time, run.window_kw, "grid", { filled: true }),
  ], "kW"),
};

// Zooming one chart zooms them all.
Promise.all(Object.values(charts)).then((plots) => {
  let following = false;
  for (const plot of plots) {
    plot.on("plotly_relayout", async (change) => {
      if (following || !Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
      following = true;
      await Promise.all(plots.filter((other) => other !== plot).map((other) => Plotly.relayout(other, { ...change })));
      following = false;
    });
  }
  document.body.dataset.ready = "true";
});
