// The forms with which the plan is changed. All that a click on the map does can be done here too.
"use strict";
{
  const sf = spatialfuzzy;
  const { element, planning: page } = sf;
  const { button, form, input, labelled, select, submit } = page;

  function suggested(id) {
    const field = input("text", { required: true, maxLength: 200 });
    field.setAttribute("list", id);
    const list = Object.assign(element("datalist"), { id });
    document.body.append(list);
    return [field, (values) => page.refill(list, values, () => values.map((value) => Object.assign(element("option"), { value })))];
  }
  const [siteField, offerSites] = suggested("sf-site-names");
  const [roadField, offerRoads] = suggested("sf-road-names");
  const called = (site) => (site.name === site.id ? site.id : `${site.name} (${site.id})`);
  page.offerNames = (roads) => (offerSites(page.sites.map(called)), offerRoads(roads));

  function onSite(status) {
    const typed = siteField.value.trim().toLowerCase();
    const found = page.sites.filter((site) => [called(site), site.id, site.name].some((words) => words.toLowerCase() === typed));
    if (found.length !== 1) return page.showRefusal(sf.t("Pick one site from the list."));
    return status === "why" ? page.ask({ site: `${found[0].layer}:${found[0].id}` }) : page.setStatus(found[0], status);
  }

  function sites({ layers }, canAsk) {
    const addable = layers.filter((layer) => layer.can_add);
    const kind = select(addable.map(({ layer, words }) => [layer, words]));
    const name = input("text", { required: true, maxLength: 200 });
    const capacity = input("number", { required: true, min: 1, step: "any" });
    const place = () => page.placeSite({ layer: kind.value, name: name.value.trim(), capacity: capacity.valueAsNumber });
    return [
      form(onSite, labelled(sf.t("Site"), siteField), submit(sf.t("Close it"), "forbid"), submit(sf.t("Open it"), "require"), canAsk && submit(sf.t("Why?"), "why")),
      addable.length > 0 &&
        form(place, labelled(sf.t("Name of a new site"), name), addable.length > 1 && labelled(sf.t("Kind"), kind), labelled(sf.t("Capacity"), capacity), submit(sf.t("Place it on the map"))),
    ];
  }

  function roads({ has_roads: hasRoads, can_ask: canAsk }) {
    const onRoad = (asked) => (asked ? page.ask({ point: roadField.value }) : page.change({ kind: "road", road: roadField.value }));
    return [
      hasRoads && form(onRoad, labelled(sf.t("Street"), roadField), submit(sf.t("Close it")), canAsk && submit(sf.t("Why?"), "why")),
      button(sf.t("Draw a flooded area"), page.drawFlood),
    ];
  }

  function numbers({ layers, percent, alpha }) {
    const row = (words, value, limits, change) => {
      const field = input("number", { value, required: true, ...limits });
      const own = form(() => page.change(change(field.valueAsNumber)), labelled(words, field), submit(sf.t("Apply")));
      own.classList.add("sf-inline");
      return own;
    };
    return [
      row(sf.t("People or need, as % of the estimate"), percent, { min: 1, max: 10000, step: "any" }, (percent) => ({ kind: "demand", percent })),
      layers
        .filter(({ count }) => count !== null)
        .map(({ layer, words, count }) => row(sf.t("{layer} to open", { layer: words }), count, { min: 1 }, (count) => ({ kind: "count", layer, count }))),
      row(sf.t("Caution about rough numbers, from 0 to 1"), alpha, { min: 0, max: 1, step: "any" }, (alpha) => ({ kind: "alpha", alpha })),
    ];
  }

  function rules({ rules: inForce, offered_rules: offered, unit }) {
    const kind = select(offered);
    const value = input("number", { value: 0.5, min: 0, step: "any", required: true });
    kind.addEventListener("change", () => (value.disabled = kind.value === "contiguous"));
    const drop = (name, number) => button(sf.t("Drop"), () => page.change({ kind: "no rule", number, name }));
    return [
      element("ul", "sf-list", inForce.map(([name, asks], number) => element("li", "", element("span", "", asks), drop(name, number)))),
      form(() => page.change({ kind: "rule", rule: kind.value, value: value.valueAsNumber, unit }), labelled(sf.t("A new rule"), kind), labelled(sf.t("Its number"), value), submit(sf.t("Add the rule"))),
    ];
  }

  const sections = [
    [sf.t("Sites"), sites, (own) => own.layers.length > 0 && own.layers.map(({ layer }) => layer)],
    [sf.t("Roads and water"), roads, (own) => own.has_map && [own.has_roads]],
    [sf.t("Numbers"), numbers, (own) => [own.layers, own.percent, own.alpha]],
    [sf.t("Rules"), rules, (own) => own.offered_rules.length > 0 && own.rules],
  ].map(([words, make, content]) => {
    const box = element("div");
    const section = Object.assign(element("details", "sf-section", element("summary", "", words), box), { hidden: true });
    page.listeners.push(({ form: own, can_revise: canAsk }) => {
      const shown = own && content(own);
      section.hidden = !shown;
      if (shown) page.refill(box, shown, () => make(own, canAsk));
    });
    return section;
  });
  page.controls = element("div", "", element("h2", "", sf.t("What if…")), element("p", "sf-kind", sf.t("Click a site or a street on the map, or use these.")), sections);
}
