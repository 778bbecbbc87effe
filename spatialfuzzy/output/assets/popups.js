// Popups. A canvas gives a click to its top feature alone, so the map finds every feature under the pointer itself.
"use strict";
{
  const sf = spatialfuzzy;
  const { element, isolated, word } = sf;
  const MOST_OTHERS = 40;
  const MOST_ROWS = 200;

  // Every feature at a place, from the top down.
  function hitsAt(view, point) {
    const seen = new Set();
    const hits = [];
    for (const { layer, popups, marks } of view.showing().reverse()) {
      if (!popups) continue;
      for (let n = marks.length - 1; n >= 0; n--) {
        const mark = marks[n];
        if (!mark._pxBounds?.contains(point) || !mark._containsPoint(point)) continue;
        const key = `${layer.popups} ${mark.feature.properties.index}`;
        if (!seen.has(key)) hits.push({ layer, popups, mark, ...mark.feature.properties });
        seen.add(key);
      }
    }
    return hits;
  }

  const fieldRow = (label, text) =>
    text && element("tr", "", element("th", "", label.text), element("td", "", isolated(text), label.unit && ` ${label.unit}`));

  function pickedRows({ columns }, rows) {
    const align = (column) => (column.numeric ? "sf-number" : "");
    const head = columns.map((column) => element("th", align(column), column.text, column.unit && element("div", "sf-unit", column.unit)));
    const body = rows.slice(0, MOST_ROWS).map((row) => element("tr", "", columns.map((column) => element("td", align(column), isolated(word(column, row))))));
    return [
      element("table", "sf-rows", element("thead", "", element("tr", "", head)), element("tbody", "", body)),
      rows.length > MOST_ROWS && element("div", "sf-kind", sf.t("and {count} more rows", { count: sf.number(rows.length - MOST_ROWS) })),
    ];
  }

  // A feature among the others at the same place. Flows share their layer's title, so their ends name them.
  function caption({ layer, popups, index }) {
    const title = word(popups.titles, index);
    const names = title === layer.title ? popups.fields.slice(0, 2).map((field) => word(field, index)) : [title];
    return [layer.title, ...names.flatMap((name, n) => [n ? (sf.locale.direction === "rtl" ? " ← " : " → ") : ": ", isolated(name)])];
  }

  function content(hit, hits, choose, actions) {
    const { layer, popups, index, sum } = hit;
    const title = word(popups.titles, index);
    const rows = popups.fields.map((field) => fieldRow(field, word(field, index)));
    if (sum) rows.push(fieldRow(layer.breakdown.total, sf.number(sum.value)));
    const others = hits.filter((other) => other !== hit);
    const buttons = others.slice(0, MOST_OTHERS).map((other) => {
      const button = element("button", "", caption(other));
      L.DomEvent.on(button, "click", (event) => (L.DomEvent.stop(event), choose(other)));
      return button;
    });
    const more = others.length > MOST_OTHERS && element("div", "sf-kind", sf.t("and {count} more: zoom in", { count: sf.number(others.length - MOST_OTHERS) }));
    return element(
      "div",
      "sf-popup",
      title !== layer.title && element("div", "sf-kind", layer.title),
      element("h2", "", title),
      actions,
      element("table", "", rows),
      sum && pickedRows(layer.breakdown, sum.rows),
      others.length > 0 && element("div", "sf-also", element("div", "sf-kind", sf.t("Also here")), buttons, more),
    );
  }

  function halo(mark) {
    const style = { renderer: mark.options.renderer, interactive: false, color: "#ffd400", opacity: 0.9, fill: false };
    if (mark.getRadius) return sf.marker(mark.getLatLng(), { ...style, shift: mark.options.shift, radius: 1.5 * mark.getRadius() + 3, weight: 3 });
    return L.polyline(mark.getLatLngs().map((path) => (mark instanceof L.Polygon ? [...path, path[0]] : path)), { ...style, weight: 3.5 });
  }

  sf.addPopups = (view) => {
    const { map } = view;
    const highlight = L.layerGroup().addTo(map);
    const popup = L.popup({ minWidth: 190, maxWidth: 420, maxHeight: 340 });
    popup.on("remove", () => highlight.clearLayers());

    map.on("click", (event) => {
      // A page's own script may take the click, or add its buttons to the popup.
      if (sf.takeClick) return sf.takeClick(event);
      const actions = sf.actionsAt?.(event);
      const hits = hitsAt(view, event.layerPoint);
      const choose = (hit) => {
        popup.options.autoPanPaddingBottomRight = [view.legendWidth() + 20, 20];
        popup.setLatLng(event.latlng).setContent(content(hit, hits, choose, actions)).openOn(map);
        highlight.clearLayers().addLayer(halo(hit.mark));
      };
      if (hits.length) choose(hits[0]);
      else if (actions) popup.setLatLng(event.latlng).setContent(element("div", "sf-popup", actions)).openOn(map);
    });
    const point = (event) => map.getContainer().classList.toggle("sf-pointing", hitsAt(view, event.layerPoint).length > 0);
    map.on("mousemove", L.Util.throttle(point, 80));
  };
}
