// "Your street, your shelter": a search box that shows where a street's people go, and by which way.
"use strict";
{
  const sf = spatialfuzzy;
  const { element, isolated } = sf;
  const MOST_FOUND = 30;
  const ROUTE = { color: "#ffd400", weight: 9, opacity: 0.85, interactive: false };
  // Letters that people type in more than one way, and that no Unicode decomposition joins.
  const ALIKE = { "ي": "ی", "ك": "ک", "ة": "ه", "ß": "ss", "ø": "o", "ł": "l", "đ": "d", "ħ": "h", "ı": "i", "æ": "ae" };
  const DIGITS = ["٠١٢٣٤٥٦٧٨٩", "۰۱۲۳۴۵۶۷۸۹"];
  for (const digits of DIGITS) [...digits].forEach((digit, n) => (ALIKE[digit] = String(n)));

  const plain = (text) =>
    text
      .toLowerCase()
      .normalize("NFKD")
      .replace(/[\p{M}\u200c'’]/gu, "")
      .replace(/./gu, (letter) => ALIKE[letter] ?? letter)
      .replace(/[^\p{L}\p{N}]+/gu, " ");

  sf.StreetSearch = class {
    constructor(view) {
      this.view = view;
      this.shown = L.layerGroup().addTo(view.map);
      const words = sf.t("Find your street");
      this.input = Object.assign(element("input"), { type: "search", placeholder: words, ariaLabel: words, dir: "auto" });
      this.list = element("div", "sf-found");
      this.box = element("div", "sf-search", this.input, this.list);
      this.input.addEventListener("input", () => this.search());
      this.input.addEventListener("keydown", (event) => event.key === "Enter" && this.onlyChoice()?.click());
      L.DomEvent.disableClickPropagation(this.box).disableScrollPropagation(this.box);
      L.DomEvent.on(this.box, "keydown", L.DomEvent.stopPropagation);
      view.map.getContainer().append(this.box);
    }

    onlyChoice() {
      const choices = this.list.querySelectorAll("button");
      return choices.length === 1 ? choices[0] : null;
    }

    use(index) {
      this.index = index;
      this.box.hidden = !index;
      this.view.map.getContainer().classList.toggle("sf-searchable", Boolean(index));
      this.names = index?.rows.map(([street, , district]) => [plain(street), plain(district)]);
      if (index) this.search();
    }

    search() {
      const wanted = plain(this.input.value).split(" ").filter(Boolean);
      const holds = (text) => wanted.every((word) => text.includes(word));
      const found = wanted.length ? this.index.rows.filter((_, n) => holds(this.names[n].join(" "))) : [];
      // Streets of that name come before those that only lie in a district of that name.
      found.sort((a, b) => holds(plain(b[0])) - holds(plain(a[0])));
      const choices = found.slice(0, MOST_FOUND).map((row) => {
        const button = element("button", "", this.about(row));
        button.addEventListener("click", () => this.choose(row));
        return button;
      });
      const more = found.length > MOST_FOUND && sf.t("and {count} more", { count: sf.number(found.length - MOST_FOUND) });
      const none = wanted.length > 0 && !found.length && sf.t("No street of that name is in this plan.");
      this.shown.clearLayers();
      this.list.replaceChildren(...choices, ...[more, none].filter(Boolean).map((words) => element("p", "sf-kind", words)));
    }

    about([street, part, district, site]) {
      const where = [part, district].filter(Boolean).map((words) => element("span", "sf-kind", isolated(words)));
      const answer = site < 0 ? sf.t("No site in this plan: ask for help") : isolated(this.index.sites[site][0]);
      return [element("strong", "", isolated(street)), ...where, element("span", site < 0 ? "sf-alarm" : "sf-answer", answer)];
    }

    choose(row) {
      const [, , , site, feature, km, wet] = row;
      const { map, entries, shared } = this.view;
      const trip = km && element("span", "", sf.t("The way is about {length}.", { length: km }));
      const danger = wet && element("span", "sf-alarm", sf.t("{length} of it is in the hazard.", { length: wet }));
      this.list.replaceChildren(element("div", "sf-chosen", this.about(row), trip, danger));
      this.input.blur();
      if (site < 0) return;
      const [, lon, lat] = this.index.sites[site];
      const bounds = L.latLngBounds([[lat, lon]]);
      const flows = entries.find(({ layer }) => layer.key === this.index.layer);
      if (flows && feature >= 0) {
        const route = L.geoJSON(sf.geometries(shared[flows.layer.shapes])[feature], ROUTE).addTo(this.shown);
        route.bringToBack();
        bounds.extend(route.getBounds());
      }
      L.circleMarker([lat, lon], { ...ROUTE, weight: 5, radius: 16, fill: false }).addTo(this.shown);
      const padding = { paddingTopLeft: [40, this.box.offsetHeight + 40], paddingBottomRight: [this.view.legendWidth() + 60, 50] };
      map.fitBounds(bounds, { ...padding, maxZoom: 17, animate: false });
    }
  };
}
