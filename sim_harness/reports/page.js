"use strict";

const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

// Plotly measures its container, so a chart in a hidden tab waits until it is shown.
function drawVisibleCharts() {
  const visible = [...document.querySelectorAll(".chart")].filter((chart) => chart.offsetParent);
  return Promise.all(
    visible.map((chart) => {
      if (chart.data) return Plotly.Plots.resize(chart);
      const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
      return Plotly.newPlot(chart, data, layout, CONFIG);
    }),
  );
}

function selectTab(button) {
  const list = button.parentElement;
  const panels = [...list.parentElement.children].slice(1);
  [...list.children].forEach((tab, index) => {
    tab.setAttribute("aria-selected", tab === button);
    panels[index].classList.toggle("shown", tab === button);
  });
}

// A choice holds wherever the page offers it, and the pressed tab stays where it is on screen.
const tabs = [...document.querySelectorAll("[role=tab]")];
for (const pressed of tabs) {
  pressed.addEventListener("click", () => {
    const { top } = pressed.getBoundingClientRect();
    tabs.filter((tab) => tab.textContent === pressed.textContent).forEach(selectTab);
    scrollBy(0, pressed.getBoundingClientRect().top - top);
    drawVisibleCharts();
  });
}
drawVisibleCharts().then(() => document.body.setAttribute("data-drawn", ""));
