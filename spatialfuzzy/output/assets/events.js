// The list of a plan's events. Picking one draws its scene: its hazard, its lost sites, its flows and who is short.
"use strict";
{
  const sf = spatialfuzzy;
  const { element } = sf;
  const rows = sf.data.events.map(({ name, chance, short, worst }, n) => {
    const input = Object.assign(element("input"), { type: "radio", name: "sf-event", value: name, checked: n === 0 });
    input.addEventListener("change", () => sf.view.show(n));
    const words = element("span", "", sf.isolated(name), worst && " ", worst && element("span", "sf-worst", sf.t("worst")));
    const row = element("tr", "", element("th", "", element("label", "", input, words)), element("td", "sf-number", chance), element("td", "sf-number", short));
    row.addEventListener("click", () => input.checked || input.click());
    return row;
  });
  const heads = [element("th", "", sf.t("Event")), element("th", "sf-number", sf.t("Chance")), element("th", "sf-number", sf.data.short)];
  sf.slot.append(element("table", "sf-events", element("thead", "", element("tr", "", heads)), element("tbody", "", rows)));
}
