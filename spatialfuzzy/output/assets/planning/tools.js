// What a click on the map offers, and the tools that place a site or draw an area.
"use strict";
{
  const sf = spatialfuzzy;
  const { element, planning: page } = sf;
  const { map } = sf.view;
  const NEAR_PIXELS = 16;
  const SKETCH = { color: "#0072b2", weight: 3, dashArray: "6 5", interactive: false };
  const lonLat = (position) => [position.wrap().lng, position.lat].map((degrees) => Number(degrees.toFixed(6)));

  page.setStatus = ({ layer, id, name }, status) => page.change({ kind: "site", layer, id, name: name.slice(0, 200), status });

  function siteAt(point) {
    const apart = (site) => map.latLngToLayerPoint(site.at).distanceTo(point) - (site.open ? NEAR_PIXELS / 3 : 0);
    return page.sites.filter((site) => site.at && apart(site) < NEAR_PIXELS / 2).sort((a, b) => apart(a) - apart(b))[0];
  }

  sf.actionsAt = ({ layerPoint, latlng }) => {
    const { form, can_revise: canAsk } = page.state ?? {};
    if (!form) return null;
    const site = siteAt(layerPoint);
    const buttons = site
      ? [
          element("div", "sf-kind", sf.isolated(site.name)),
          page.button(site.open ? sf.t("Close this site") : sf.t("Open this site"), () => page.setStatus(site, site.open ? "forbid" : "require"), "sf-primary"),
          site.open && page.button(sf.t("Keep it open"), () => page.setStatus(site, "require")),
          canAsk && page.button(sf.t("Why?"), () => page.ask({ site: `${site.layer}:${site.id}` })),
        ]
      : [
          form.can_ask && page.button(sf.t("Why are people here sent there?"), () => page.ask({ point: lonLat(latlng) })),
          form.has_roads && page.button(sf.t("Close the road here"), () => page.change({ kind: "road", road: lonLat(latlng) })),
        ];
    return buttons.some(Boolean) ? element("div", "sf-actions", buttons) : null;
  };

  const bar = Object.assign(element("div", "sf-tool"), { hidden: true, role: "toolbar" });
  L.DomEvent.disableClickPropagation(bar);
  map.getContainer().append(bar);
  const sketch = L.layerGroup().addTo(map);

  function endTool() {
    sf.takeClick = null;
    bar.hidden = true;
    sketch.clearLayers();
    map.getContainer().classList.remove("sf-aiming");
    map.doubleClickZoom.enable();
  }

  // With a keyboard, the arrows move the map under a cross, and Enter stands for a click there.
  function startTool(words, clicked, ...buttons) {
    endTool();
    map.closePopup().doubleClickZoom.disable();
    sf.takeClick = ({ latlng }) => clicked(latlng);
    const hint = element("span", "sf-kind", sf.t("Or move the map with the arrow keys, and press Enter."));
    bar.replaceChildren(element("div", "", element("strong", "", words), hint), ...buttons, page.button(sf.t("Cancel"), endTool));
    bar.hidden = false;
    map.getContainer().classList.add("sf-aiming");
    map.getContainer().focus();
  }
  map.getContainer().addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target === map.getContainer()) sf.takeClick?.({ latlng: map.getCenter() });
    if (event.key === "Escape") endTool();
  });

  page.placeSite = (site) =>
    startTool(sf.t("Click where the new site is."), (position) => (endTool(), page.change({ kind: "new site", ...site, at: lonLat(position) })));

  page.drawFlood = () => {
    const corners = [];
    const done = page.button(sf.t("Flood it"), () => (endTool(), page.change({ kind: "flood", corners: corners.map(lonLat) })), "sf-primary");
    done.disabled = true;
    const addCorner = (position) => {
      corners.push(position);
      sketch.clearLayers().addLayer(L.polygon(corners, SKETCH));
      for (const corner of corners) sketch.addLayer(L.circleMarker(corner, { ...SKETCH, radius: 4, dashArray: null }));
      done.disabled = corners.length < 3;
    };
    startTool(sf.t("Click the corners of the flooded area."), addCorner, done);
  };
}
