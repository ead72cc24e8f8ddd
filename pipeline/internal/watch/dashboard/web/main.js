// Wires the model to the panels.
//
// A report joins these modules into one script (see report.go). So each import
// is one line that renames nothing, and top-level names are unique across files.

import { AlertFeed } from "./alerts.js";
import { CommandPanel } from "./commands.js";
import { byId } from "./dom.js";
import { FleetPanel } from "./fleet.js";
import { drawHeader, setUpTheme } from "./header.js";
import { closedAddress } from "./incident.js";
import { Model } from "./model.js";
import { liveSource, reportSource } from "./source.js";
import { StreamPanel } from "./stream.js";
import { TourPanel } from "./tour.js";
import { hideTooltip } from "./tooltip.js";

function startPage() {
  const embedded = document.getElementById("report")?.textContent;
  const model = new Model(embedded ? reportSource(JSON.parse(embedded)) : liveSource(), () => draw(false));
  const panels = [new FleetPanel(model), new StreamPanel(model), new AlertFeed(model), new CommandPanel(model), new TourPanel(model)];
  /** @param {boolean} force */
  function draw(force) {
    drawHeader(model);
    byId("fleet").hidden = model.streamId !== "";
    byId("stream").hidden = model.streamId === "";
    for (const panel of panels) panel.draw(force);
    if (model.loadedView === model.view) model.navigation.arrive();
  }

  addEventListener("popstate", hideTooltip);
  addEventListener("resize", () => draw(true));
  addEventListener("keydown", (event) => {
    if (event.target instanceof HTMLInputElement && event.target.type === "search") return;
    if (event.key === "Escape" && model.episode) model.navigation.go(closedAddress(model));
    else if (event.key === "Escape" && model.streamId && model.overview?.streams !== 1) model.navigation.goToFleet();
    if (event.key === "/") {
      event.preventDefault();
      byId(byId("search").checkVisibility() ? "search" : "alert-search").focus();
    }
  });
  setUpTheme(() => draw(true));
  model.source.subscribe((overview) => model.receive(overview));
}

startPage();
