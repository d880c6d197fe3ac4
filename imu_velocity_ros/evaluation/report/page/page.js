// Fills each figure with its plot. A name keeps one colour on the whole page.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const METHOD_COLOURS = ["#0b6bcb", "#d6336c", "#7048e8", "#8a5a2b", "#15aabf", "#74b816"];
const COLOURS = new Map([
  ["reference", "#1c2430"],
  ["tracker", "#a3adba"],
  ["truth", "#c000c0"],
  ["smoothed", "#00a651"],
  ["inertial filter alone", "#e8720c"],
  ["holding the pose", "#7b8794"],
  ["coasting", "#d4b106"],
  ...data.methods.map((name, index) => [name, METHOD_COLOURS[index % METHOD_COLOURS.length]]),
]);

const linkedPlots = data.plots.map(() => []);
for (const figure of document.querySelectorAll("figure")) {
  const spec = data.plots[figure.dataset.input][figure.dataset.plot];
  new Plot(figure, spec, (name) => COLOURS.get(name), spec.linked ? linkedPlots[figure.dataset.input] : []);
}
