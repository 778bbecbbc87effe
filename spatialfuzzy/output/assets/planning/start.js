// Puts the page together, and follows the server. The map is veiled whenever it is not that of the present changes.
"use strict";
{
  const sf = spatialfuzzy;
  const { element, planning: page, view } = sf;
  const { button } = page;
  const RETRY_MS = 1500;
  const ROOM_FOR_LEGEND = 1200;

  const undo = button(sf.t("Undo"), () => page.act("undo"));
  const redo = button(sf.t("Redo"), () => page.act("redo"));
  const language = Object.assign(page.select(Object.entries(sf.data.languages)), { value: sf.locale.language, ariaLabel: sf.t("Language") });
  language.addEventListener("change", () => location.assign(page.address("", { language: language.value })));
  document.addEventListener("keydown", (event) => {
    if (!(event.ctrlKey || event.metaKey) || event.target.matches("input[type=text], input[type=number]")) return;
    if (event.code === "KeyZ") (event.shiftKey ? redo : undo).click();
    if (event.code === "KeyY") redo.click();
  });

  const afreshAt = () => page.state.changes.findIndex(({ afresh }) => afresh);
  const [keeping, afresh] = [0, 1].map(() => page.input("radio", { name: "sf-mode" }));
  keeping.addEventListener("change", () => page.act("take back", { number: afreshAt() }));
  afresh.addEventListener("change", () => page.change({ kind: "afresh" }));
  const modes = element("div", "sf-modes", element("label", "", keeping, sf.t("Move as few as possible")), element("label", "", afresh, sf.t("Plan afresh")));
  const events = element("div");
  sf.slot.append(element("div", "sf-toolbar", undo, redo, language), modes, events, ...page.results, page.controls, page.alternatives);

  const news = Object.assign(element("div", "sf-news"), { role: "status" });
  const refusal = Object.assign(element("div", "sf-refusal"), { role: "alert" });
  const stop = button(sf.t("Stop"), () => page.act("stop"));
  const stage = element("span");
  news.append(element("span", "sf-spinner"), stage, stop);
  const notices = element("div", "sf-notices", refusal, news);
  L.DomEvent.disableClickPropagation(notices);
  view.map.getContainer().append(notices);
  page.showRefusal = (words) => {
    const close = Object.assign(button("✕", () => page.showRefusal(""), "sf-quiet"), { ariaLabel: sf.t("Dismiss") });
    refusal.replaceChildren(...(words ? [sf.isolated(words), close] : []));
  };

  // The turn whose plan is on the map.
  let drawn = null;
  function showNews() {
    const { working, has_plan: hasPlan, turn } = page.state;
    const isCurrent = hasPlan && drawn === turn;
    document.body.classList.toggle("sf-stale", !isCurrent);
    document.body.dataset.turn = isCurrent ? turn : "";
    news.hidden = !working && (isCurrent || !hasPlan);
    stop.hidden = !working;
    const gap = working?.gap > 0 && working.gap < 1 ? sf.t("within {percent}% of the best", { percent: sf.number(100 * working.gap) }) : "";
    stage.textContent = working ? [working.stage, gap].filter(Boolean).join(" · ") : sf.t("Drawing the map");
  }

  page.listeners.push((state) => {
    undo.disabled = !state.can_undo;
    redo.disabled = !state.can_redo;
    modes.hidden = !state.can_revise;
    (afreshAt() < 0 ? keeping : afresh).checked = true;
    showNews();
  });

  async function draw() {
    const drawing = await page.post("drawing", { held: Object.keys(view.shared) });
    if (drawing.turn !== page.state.turn || !drawing.scenes) return;
    const shapes = { ...view.shared, ...drawing.shared };
    const used = drawing.scenes.flatMap(({ layers }) => layers.flatMap((layer) => [layer.shapes, layer.popups])).filter(Boolean);
    Object.assign(view, { scenes: drawing.scenes, shared: Object.fromEntries(used.map((key) => [key, shapes[key]])) });
    page.refill(events, drawing.events, () => {
      const choice = page.select(drawing.events.map((name, n) => [n, name]));
      choice.addEventListener("change", () => view.show(Number(choice.value)));
      return drawing.events.length > 0 && page.labelled(sf.t("Event"), choice);
    });
    view.show(Number(events.querySelector("select")?.value ?? 0));
    if (drawn === null) {
      view.fold.open = innerWidth >= ROOM_FOR_LEGEND;
      view.fit(drawing.scenes[0].bounds);
    }
    document.title = drawing.scenes[0].title;
    page.sites = drawing.sites;
    page.offerNames(drawing.roads);
    drawn = drawing.turn;
    showNews();
  }

  async function follow() {
    let isLost = false;
    for (;;) {
      try {
        const response = await fetch(page.address("state", { after: page.state?.version ?? "" }));
        if (!response.ok) throw new Error();
        page.state = await response.json();
        if (isLost) page.showRefusal("");
        isLost = false;
        for (const listener of page.listeners) listener(page.state);
        if (page.state.has_plan && drawn !== page.state.turn) await draw();
      } catch {
        isLost = true;
        page.state &&= { ...page.state, version: "" };
        page.showRefusal(sf.t("The server does not answer. Your work is kept: run spatialfuzzy serve again, and open the address that it prints."));
        await new Promise((resume) => setTimeout(resume, RETRY_MS));
      }
    }
  }
  follow();
}
