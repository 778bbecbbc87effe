// The tiles behind the map, and a notice when they cannot be had.
"use strict";
{
  const sf = spatialfuzzy;
  const OSM = { tiles: "https://tile.openstreetmap.org/{z}/{x}/{y}.png", attribution: "Tiles © OpenStreetMap contributors" };
  const OPACITY = 0.6;
  const REST = sf.t("The plan and its roads are still shown.");
  const OTHERS = sf.t("A scenario can name other tiles in map.tiles.");

  sf.Tiles = L.TileLayer.extend({
    // `settings` is the scenario's [map] section, if it has one.
    initialize(settings) {
      const { tiles, attribution = "", max_zoom: deepest = 19 } = settings?.tiles ? settings : OSM;
      const options = { maxZoom: 19, maxNativeZoom: deepest, attribution: attribution && sf.isolated(attribution).outerHTML };
      L.TileLayer.prototype.initialize.call(this, tiles, options);
      const saved = !location.protocol.startsWith("http");
      this.legend = {
        caption: tiles === OSM.tiles ? sf.t("Street map (needs internet)") : sf.t("Background map"),
        note: tiles === OSM.tiles && saved ? `${sf.t("OpenStreetMap may refuse its tiles to a saved page.")} ${OTHERS}` : "",
      };
      this.notice = Object.assign(sf.element("div", "sf-notice"), { role: "status" });
      this.on({ tileload: this.arrived, load: this.settled }, this);
    },

    beforeAdd(map) {
      L.TileLayer.prototype.beforeAdd.call(this, map);
      Object.assign(this, { shown: 0, checked: false, refused: false });
      this.setOpacity(OPACITY).say("");
      map.getContainer().append(this.notice);
    },

    onRemove(map) {
      L.TileLayer.prototype.onRemove.call(this, map);
      this.notice.remove();
    },

    // Asks for nothing while the browser knows that it has no network.
    getTileUrl(place) {
      const address = L.TileLayer.prototype.getTileUrl.call(this, place);
      if (navigator.onLine || /^(file:|https?:\/\/(localhost|127\.0\.0\.1)[:/])/.test(address)) return address;
      this.say(`${sf.t("There is no network for the map tiles.")} ${REST}`);
      return L.Util.emptyImageUrl;
    },

    say(words) {
      this.notice.textContent = words;
    },

    // A refusal often comes as a picture of a warning, which loads like any tile. Only its status tells them apart.
    async arrived({ tile }) {
      this.shown += 1;
      if (this.checked || tile.src.startsWith("file:")) return;
      this.checked = true;
      const answer = await fetch(tile.src).catch(() => null); // a server need not let a page read its answers
      if (answer && !answer.ok && answer.status !== 404) {
        this.refused = true;
        const refusal = sf.t("The server refused its map tiles (error {status}).", { status: answer.status });
        this.setOpacity(0).say(`${refusal} ${REST} ${OTHERS}`);
      }
    },

    // Every tile in view has come or failed.
    settled() {
      if (!this.refused) this.say(this.shown ? "" : `${sf.t("The map tiles were refused or could not be reached.")} ${REST} ${OTHERS}`);
    },
  });
}
