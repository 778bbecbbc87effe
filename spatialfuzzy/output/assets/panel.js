// The words around the map: the side panel, the legend's entries and the pickers.
"use strict";
{
  const sf = spatialfuzzy;
  const { element } = sf;
  const MOST_NOTES = 200;

  // The first list is always open, and so is any that is short.
  function notes([heading, sentences], position) {
    if (!sentences.length) return null;
    const items = sentences.slice(0, MOST_NOTES).map((sentence) => element("li", "", sentence));
    if (sentences.length > MOST_NOTES) items.push(element("li", "", sf.t("and {count} more", { count: sf.number(sentences.length - MOST_NOTES) })));
    const titles = { Assumptions: sf.t("Assumptions"), Warnings: sf.t("Warnings") };
    const open = position === 0 || sentences.join("").length < 900;
    return Object.assign(element("details", "", element("summary", "", `${titles[heading] ?? heading} (${sf.number(sentences.length)})`), element("ul", "", items)), { open });
  }

  // Adds the panel to the page, and gives the function that fills it for a scene. The slot is left alone.
  sf.addPanel = () => {
    const [head, body] = [element("header"), element("div")];
    document.body.append(element("aside", "sf-panel", head, sf.slot, body));
    return (scene) => {
      const figures = scene.figures.map(([words, number, unit]) =>
        element("tr", "", element("th", "", words), element("td", "sf-number", number), element("td", "sf-unit", unit)),
      );
      const verdict = scene.verdict && element("div", scene.sound ? "sf-verdict sf-sound" : "sf-verdict", scene.verdict);
      const objections = scene.objections.map(([text, remedy]) => element("li", "", text, " ", element("span", "sf-remedy", remedy)));
      const review = scene.review && element("div", objections.length ? "sf-verdict" : "sf-verdict sf-sound", scene.review);
      const assumed = scene.notes.Assumptions?.length > 0 && element("div", "sf-verdict", sf.t("Some inputs are assumed or illustrative"));
      head.replaceChildren(element("div", "", element("h1", "", scene.title), verdict, " ", review, " ", assumed));
      body.replaceChildren(
        element(
          "div",
          "",
          scene.lead.slice(0, 2).map((sentence) => element("p", "", sentence)),
          objections.length > 0 && element("ul", "sf-objections", objections),
          scene.lead.slice(2).map((sentence) => element("p", "", sentence)),
          figures.length > 0 && element("table", "sf-figures", figures),
          Object.entries(scene.notes).map(notes),
        ),
      );
    };
  };

  // Leaflet takes a layer's name as markup, so it is built as elements first, which escapes its text.
  sf.legendEntry = ({ caption, keys = [], note = "" }) => {
    const beside = keys.filter((key) => !key.label).map(sf.swatch);
    const below = keys.filter((key) => key.label).map((key) => element("span", "sf-key", sf.swatch(key), sf.isolated(key.label)));
    const entry = element("span", "sf-entry", beside, sf.isolated(caption));
    return element("span", "", entry, element("span", "sf-keys", below, note && element("span", "", note))).innerHTML;
  };

  // `picked` maps each picker to the index of its option, or to -1 for all of them.
  sf.pickerFields = (pickers, picked, changed) =>
    pickers.flatMap(({ key, title, options, adds_up: addsUp }, n) => {
      const option = (text, value) => Object.assign(element("option", "", text), { value });
      const select = element("select", "", addsUp && option(sf.t("All"), -1), options.map(option));
      if (!(picked.get(key) < options.length)) picked.set(key, addsUp ? -1 : 0);
      Object.assign(select, { id: `sf-picker-${n}`, value: picked.get(key) });
      select.addEventListener("change", () => (picked.set(key, Number(select.value)), changed()));
      return [Object.assign(element("label", "", title), { htmlFor: select.id }), select];
    });
}
