// The map itself: draws a scene, and swaps it for another while keeping what the reader has chosen.
"use strict";
{
  const sf = spatialfuzzy;
  const { element } = sf;
  const ROOM_FOR_LEGEND = 640;

  const Scale = L.Control.Scale.extend({
    _updateScale(bar, text, ratio) {
      const n = sf.number(parseFloat(text));
      L.Control.Scale.prototype._updateScale.call(this, bar, text.endsWith("km") ? sf.t("{n} km", { n }) : sf.t("{n} m", { n }), ratio);
    },
  });

  // The symbol of a Leaflet layer whose shapes all look alike. Any other layer has none.
  function keysOf(layer) {
    const leaves = (one) => (one.getLayers ? one.getLayers().flatMap(leaves) : [one]);
    const symbols = leaves(layer).map((leaf) => {
      if (!(leaf instanceof L.Path)) return null;
      const { color, fill, fillColor, fillOpacity, opacity, weight } = leaf.options;
      const paint = { stroke: color, fill: fill ? (fillColor ?? color) : null, outline: Math.min(weight, 2) };
      if (leaf instanceof L.CircleMarker) return { ...paint, shape: "circle", size: 5 };
      return leaf instanceof L.Polygon ? { ...paint, shape: "area", opacity: fillOpacity } : { ...paint, shape: "line", size: 2, opacity };
    });
    const looks = new Set(symbols.map((symbol) => JSON.stringify(symbol)));
    return looks.size === 1 && symbols[0] ? [symbols[0]] : [];
  }

  class View {
    constructor(map, { scenes, shared }) {
      Object.assign(this, { map, scenes, shared, entries: [], added: [], picked: new Map(), switched: new Map() });
      Object.assign(map.createPane("scene").style, { zIndex: 390, pointerEvents: "none" });
      this.renderer = L.canvas({ pane: "scene", tolerance: 3, padding: 0.3 });
      this.fillPanel = sf.addPanel();
      map.invalidateSize();
      this.names = new sf.Names(this).addTo(map);
      this.tiles = new sf.Tiles(scenes.find((scene) => scene.tiles)?.tiles);
      this.pickers = element("div", "sf-pickers");
      this.pickers.dataset.nothing = sf.t("Nothing moves for this choice.");
      L.DomEvent.disableClickPropagation(this.pickers);
      Object.assign(L.control({ position: "topleft" }), { onAdd: () => this.pickers }).addTo(map);
      new Scale({ imperial: false, maxWidth: 130 }).addTo(map);
      map.attributionControl.setPrefix("spatialfuzzy · Leaflet");
      for (const [way, words] of [["in", sf.t("Zoom in")], ["out", sf.t("Zoom out")]]) {
        Object.assign(document.querySelector(`.leaflet-control-zoom-${way}`) ?? {}, { title: words, ariaLabel: words });
      }
      sf.addPopups(this);
      this.search = new sf.StreetSearch(this);
    }

    // Draw scene `index` in place of the present one.
    show(index) {
      const { map } = this;
      const scene = this.scenes[index];
      const unfolded = this.fold?.open ?? map.getSize().x > ROOM_FOR_LEGEND;
      map.closePopup();
      this.legend?.remove();
      for (const { group } of this.entries) group.off().remove();
      this.pickers.replaceChildren(...sf.pickerFields(scene.pickers, this.picked, () => this.repick()));
      this.entries = scene.layers.map((layer) => ({ layer, popups: this.shared[layer.popups], group: L.featureGroup() }));
      for (const entry of this.entries) {
        if (this.switched.get(entry.layer.key) ?? entry.layer.visible) this.fill(entry).group.addTo(map);
        entry.group.on("add remove", (event) => this.toggled(entry, event.type === "add"));
      }
      this.addLegend(unfolded);
      this.fillPanel(scene);
      this.credit(scene.credits);
      this.search.use(scene.streets);
      this.restack();
    }

    // Put a layer that the user added with Folium at the top of the legend, as it is drawn on top.
    adopt(layer, caption) {
      this.added.unshift({ layer, entry: sf.legendEntry({ caption, keys: keysOf(layer) }) });
      this.legend.remove();
      this.addLegend(this.fold.open);
    }

    fit([west, south, east, north]) {
      const padding = { paddingTopLeft: [55, 35 + this.pickers.offsetHeight], paddingBottomRight: [this.legendWidth() + 45, 40] };
      this.map.fitBounds([[south, west], [north, east]], { ...padding, animate: false });
    }

    showing() {
      return this.entries.filter(({ group }) => this.map.hasLayer(group));
    }

    legendWidth() {
      return this.fold.open && this.map.getSize().x > ROOM_FOR_LEGEND ? this.fold.offsetWidth + 20 : 0;
    }

    // A layer's features are made when it is first shown.
    fill(entry) {
      const options = { renderer: this.renderer, interactive: false };
      const features = L.geoJSON(sf.geoJson(entry.layer, this.shared, this.picked), {
        ...options,
        style: (feature) => feature.properties.style,
        pointToLayer: (feature, position) => sf.marker(position, { ...options, ...feature.properties.style }),
      });
      entry.group.clearLayers().addLayer(features);
      entry.marks = features.getLayers();
      return entry;
    }

    toggled(entry, on) {
      const { key, group: family } = entry.layer;
      this.switched.set(key, on);
      if (on && !entry.marks) this.fill(entry);
      if (on && family) {
        // Through the switcher, once it has dealt with this click, so that its boxes stay true.
        const rivals = this.showing().filter((other) => other !== entry && other.layer.group === family);
        setTimeout(() => rivals.forEach((rival) => rival.group.remove()));
      }
      this.restack();
    }

    repick() {
      for (const entry of this.entries) if (entry.layer.breakdown && entry.marks) this.fill(entry);
      this.restack();
    }

    restack() {
      const picked = this.showing().filter(({ layer }) => layer.breakdown && !layer.breakdown.whole);
      this.pickers.classList.toggle("sf-nothing", picked.length > 0 && picked.every(({ marks }) => !marks.length));
      this.map.closePopup();
      for (const { marks } of this.showing()) for (const mark of marks) mark.bringToFront();
      this.names.update();
    }

    addLegend(unfolded) {
      this.legend = L.control.layers(null, null, { collapsed: false });
      for (const { layer, entry } of this.added) this.legend.addOverlay(layer, entry);
      for (const { layer, group } of [...this.entries].reverse()) this.legend.addOverlay(group, sf.legendEntry(layer));
      if (this.entries.some(({ layer }) => layer.named)) this.legend.addOverlay(this.names, sf.legendEntry({ caption: sf.t("Names") }));
      this.legend.addOverlay(this.tiles, sf.legendEntry(this.tiles.legend)).addTo(this.map);
      const box = this.legend.getContainer();
      this.fold = element("details", "", element("summary", "", sf.t("Legend and layers")), box.querySelector(".leaflet-control-layers-list"));
      this.fold.open = unfolded;
      box.classList.add("sf-legend");
      box.append(this.fold);
    }

    credit(credits) {
      const { attributionControl } = this.map;
      attributionControl.removeAttribution(this.credits);
      this.credits = credits.map((credit) => sf.isolated(credit).outerHTML).join(" · ");
      attributionControl.addAttribution(this.credits);
    }
  }

  sf.start = (map, packed) => {
    sf.view = new View(map, packed);
    sf.view.show(0);
    sf.view.fit(packed.scenes[0].bounds);
  };
}
