// Wires the model to the panels.
//
// A report joins these modules into one script (see report.go). So each import
// is one line that renames nothing, and top-level names are unique across files.

import { byId } from "./dom.js";
import { drawHeader, setUpTheme } from "./header.js";
import { HistoryPanel } from "./history.js";
import { AlertFeed, StreamList } from "./lists.js";
import { MapPanel } from "./maps.js";
import { Model } from "./model.js";
import { liveSource, reportSource } from "./source.js";

function startPage() {
  const embedded = document.getElementById("report")?.textContent;
  const source = embedded ? reportSource(JSON.parse(embedded)) : liveSource();
  if (source.title) document.title = `${source.title} · signcorr`;

  const model = new Model(source, () => draw(false));
  const maps = new MapPanel(model);
  const panels = [new HistoryPanel(model), new StreamList(model), new AlertFeed(model)];
  /** @param {boolean} force */
  function draw(force) {
    drawHeader(model);
    maps.draw(force);
    for (const panel of panels) panel.draw();
    // The address names the stream, so that it can be passed on.
    if (model.stream && location.hash !== `#${model.streamId}`) location.replace(`#${model.streamId}`);
  }

  const followAddress = () => /^#[0-9a-f]{16}$/.test(location.hash) && model.chooseStream(location.hash.slice(1));
  addEventListener("hashchange", followAddress);
  addEventListener("resize", () => draw(true));
  addEventListener("keydown", (event) => {
    if (event.key === "Escape") model.chooseAlert(null);
    if (event.key === "/" && !(event.target instanceof HTMLInputElement)) {
      event.preventDefault();
      byId("search").focus();
    }
  });
  setUpTheme(() => draw(true));
  followAddress();
  source.subscribe((overview) => model.receive(overview));
}

startPage();
