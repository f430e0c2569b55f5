"use strict";

const POLL_MILLISECONDS = 1500;

function drawCharts() {
  const style = getComputedStyle(document.body);
  const [text, rule, card] = ["--muted", "--rule", "--card"].map((name) => style.getPropertyValue(name));
  const axis = { gridcolor: rule, zerolinecolor: rule, linecolor: rule, automargin: true, ticklabelstandoff: 4, title: { font: { size: 12 } } };
  const layout = {
    font: { family: style.fontFamily, size: 12, color: text },
    paper_bgcolor: card,
    plot_bgcolor: card,
    margin: { l: 8, r: 8, t: 8, b: 8 },
    hovermode: "x unified",
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", maxheight: 0.25, tracegroupgap: 0 },
    xaxis: { ...axis, showgrid: false, zeroline: false },
    yaxis: { ...axis, nticks: 7 },
  };
  for (const chart of document.querySelectorAll(".chart")) {
    const figure = JSON.parse(chart.nextElementSibling.textContent);
    const config = { responsive: true, displayModeBar: false };
    Plotly.react(chart, figure.data, { ...figure.layout, template: { layout } }, config);
  }
}

// Replaces the live part with the server's newest, and keeps the keyboard's place in it.
async function keepUpToDate(live) {
  const status = document.getElementById("liveness");
  const usual = status.textContent;
  let shown = live.innerHTML;
  while (live.hasAttribute("data-live")) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    if (document.hidden) continue;
    const fresh = await fetchSection().catch(() => null);
    const message = fresh ? usual : "The service does not answer, so this page may be out of date.";
    if (status.textContent !== message) status.textContent = message;
    if (!fresh || fresh.innerHTML === shown) continue;
    const focused = live.contains(document.activeElement) && document.activeElement.getAttribute("href");
    shown = fresh.innerHTML;
    live.replaceWith(fresh);
    live = fresh;
    [...live.querySelectorAll("a")].find((link) => link.getAttribute("href") === focused)?.focus();
  }
}

async function fetchSection() {
  const reply = await fetch(location.href);
  if (reply.status === 401) location.reload();
  return reply.ok ? new DOMParser().parseFromString(await reply.text(), "text/html").querySelector("section") : null;
}

drawCharts();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawCharts);
document.querySelectorAll("[data-live]").forEach(keepUpToDate);
