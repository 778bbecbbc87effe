// The sections of an analysis. Picking a dot, a row or a button shows its scene: on the map, or else in words.
"use strict";
{
  const sf = spatialfuzzy;
  const { element, isolated, data } = sf;
  const NEAR_ZOOM = 14;
  const linked = [];
  const shown = element("div", "sf-shown");
  let current = 0;

  const paragraphs = (sentences) => sentences.map((sentence) => element("p", "", sentence));
  const fold = (heading, ...parts) => element("details", "", element("summary", "", heading), ...parts);

  function inWords({ title, verdict, sound, objections, lead, figures, notes }) {
    const rows = figures.map(([words, number, unit]) => ({ cells: [words, `${number} ${unit}`], scene: null }));
    const lists = Object.entries(notes).filter(([, sentences]) => sentences.length);
    return element(
      "div",
      "",
      element("h2", "", title),
      verdict && element("div", sound ? "sf-verdict sf-sound" : "sf-verdict", verdict),
      paragraphs(lead),
      objections.length > 0 && element("ul", "sf-objections", objections.map((words) => element("li", "", words.join(" ")))),
      table({ columns: [], words: 1, rows }),
      lists.map(([heading, sentences]) => Object.assign(fold(heading, ...paragraphs(sentences)), { open: true })),
    );
  }

  function show(scene) {
    if (!sf.view) shown.replaceChildren(inWords(data.scenes[scene]));
    else if (scene !== current) sf.view.show(scene);
    current = scene;
    for (const [node, own] of linked) node.classList.toggle("sf-picked", own === scene);
  }

  function link(node, { scene, place }) {
    if (scene === null) return node;
    if (!place) linked.push([node, scene]);
    const pick = () => {
      show(scene);
      if (place) sf.view?.map.setView([place[1], place[0]], Math.max(sf.view.map.getZoom(), NEAR_ZOOM));
    };
    node.setAttribute("role", "button");
    node.setAttribute("tabindex", 0);
    node.addEventListener("click", pick);
    node.addEventListener("keydown", (event) => event.key === "Enter" && pick());
    return node;
  }

  function table({ columns, words, rows }) {
    const cells = (tag, texts) => texts.map((text, n) => element(tag, n < words ? "" : "sf-number", isolated(text)));
    const body = rows.map((row) => link(element("tr", "", cells("td", row.cells)), row));
    const head = columns.length > 0 && element("thead", "", element("tr", "", cells("th", columns)));
    return rows.length > 0 && element("table", "", head, element("tbody", "", body));
  }

  function section(given) {
    const { heading, views, text, plots, note, folded } = given;
    const parts = [
      views.length > 0 && element("div", "sf-views", views.map(([words, scene]) => link(element("button", "", words), { scene }))),
      paragraphs(text),
      plots.length > 0 && [sf.seriesKey(plots[0]), element("div", "sf-plots", plots.map((plot) => sf.plot(plot, link)))],
      table(given),
      note && element("p", "sf-note", note),
    ];
    return folded ? fold(heading, ...parts) : element("section", "", heading && element("h2", "", heading), ...parts);
  }

  sf.slot.append(...data.sections.map(section));
  if (!sf.view) sf.slot.after(shown);
  show(data.first);
}
