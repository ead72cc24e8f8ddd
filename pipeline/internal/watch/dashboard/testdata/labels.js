// Checks shortLabels on seeded sets of names, and returns what is wrong. labels_test.go runs it in the browser.
(async () => {
  const { shortLabels } = await import("/web/labels.js");
  let seed = 1;
  const below = (n) => Math.floor(((seed = (seed * 48271) % 2147483647) / 2147483647) * n);
  const pick = (items) => items[below(items.length)];
  const several = (n, make) => Array.from({ length: n }, (_, i) => make(i));
  const words = ["a", "b", "1", "2", "12", "temp", "temperature", "Temp", "pump", "pump1", "pump10", "total", "0.5", "温度", "𝒳𝒴𝒵", "é"];
  const families = {
    metrics: () => `node_${pick(["cpu", "network", "disk"])}_${pick(["read", "receive", "transmit"])}_${pick(["bytes", "packets"])}_total{device="eth${below(12)}"}`,
    telegraf: () => `${pick(["cpu", "diskio"])},host=web-${below(20)}.example.com ${pick(["usage_user", "usage_guest", "usage_guest_nice"])}`,
    keys: () => `prod-${pick(["eu", "us"])}-west-${below(3)}-db-${below(200)}.internal.example.com:9100`,
    hashes: () => several(40, () => pick("0123456789abcdef")).join(""),
    serials: () => `sensor${String(below(5000)).padStart(30, "0")}`,
    phrases: () => several(1 + below(7), () => pick(words)).join(pick(["_", "_", "-", " ", ""])),
    awkward: () => several(below(pick([4, 12, 90])), () => pick([...words, "…", "#", "…#1", "_", "\n", " ", "🙂"])).join(""),
  };
  const pen = Object.assign(document.createElement("canvas").getContext("2d"), { font: "600 11px sans-serif", fontKerning: "none" });
  const spelling = (text) => text.replace(/[^\p{L}\p{N}]/gu, "");
  const faults = [];
  for (const [family, make] of Object.entries(families)) {
    for (let round = 0; round < 24; round++) {
      const large = round === 0 && family === "keys";
      const names = [...new Set(several(large ? 9000 : 1 + below(60), make))];
      const font = round % 2 ? pen.font : "";
      const room = (7 + below(30)) * (font ? 8 : 1);
      const width = (text) => (font ? pen.measureText(text).width : [...text].length);
      const labels = shortLabels(names, room, font);
      const spelt = new Set(names.map(spelling));
      const fault = (what) => faults.push(`${family}, round ${round}, room ${room}: ${what}`);
      if (new Set(labels.values()).size !== names.length) fault("two names share a label");
      for (const name of names) {
        const label = labels.get(name);
        const wrong = (what) => fault(`${JSON.stringify(label)} for ${JSON.stringify(name)} ${what}`);
        // Widths are added up letter by letter, and so may be a little off.
        const slack = font ? 1 : 0;
        if (width(label) > room + slack) wrong("is too wide");
        if (!label.isWellFormed()) wrong("has half a letter");
        if (label === name) continue;
        if (width(name) <= room - slack) wrong("was shortened needlessly");
        if (!label.includes("…")) wrong("has no ellipsis");
        if (spelt.has(spelling(label))) wrong("spells a name");
        const pieces = label.replace(/#\d+$/, "").split("…").map((piece) => piece.replace(/[^\p{L}\p{N}]/gu, (c) => `\\u{${c.codePointAt(0).toString(16)}}`));
        const pattern = new RegExp(`^${pieces.join(".*")}$`, "su");
        if (family !== "awkward" && !pattern.test(name)) wrong("is not made of its name");
        // With this much room, a family's labels are whole words, and fit only their own names.
        if (["metrics", "telegraf"].includes(family) && !font && room >= 32 && names.some((other) => other !== name && pattern.test(other))) wrong("fits another name");
      }
    }
  }
  return faults.slice(0, 20);
})()
