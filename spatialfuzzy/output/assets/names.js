// Names beside the points, as many as there is room for at this zoom.
"use strict";
{
  const sf = spatialfuzzy;
  const MOST_IN_VIEW = 250;
  const HEIGHT = 14;

  sf.Names = L.Layer.extend({
    initialize(view) {
      this.view = view;
      this.ruler = document.createElement("canvas").getContext("2d");
    },
    getEvents() {
      return { zoomstart: this.clear, moveend: this.update };
    },
    onAdd(map) {
      this.pane = map.getPane("names") ?? map.createPane("names");
      Object.assign(this.pane.style, { zIndex: 395, pointerEvents: "none" });
      this.update();
    },
    onRemove() {
      this.clear();
    },
    clear() {
      this.pane.replaceChildren();
    },
    update() {
      const map = this._map;
      if (!map) return;
      this.clear();
      const inView = map.getBounds();
      const pointsOf = ({ layer, popups, marks }) =>
        marks.filter((mark) => mark.getRadius && inView.contains(mark.getLatLng())).map((mark) => ({
          text: sf.word(popups.titles, mark.feature.properties.index),
          number: layer.numbers && sf.number(layer.numbers[mark.feature.properties.index]),
          at: map.latLngToLayerPoint(mark.getLatLng()).add([mark.options.shift ?? 0, 0]),
          reach: mark.getRadius() + 2,
          minor: Boolean(layer.group),
        }));
      const showing = this.view.showing().reverse();
      const points = showing.filter(({ layer }) => layer.named).flatMap(pointsOf);
      const others = showing.filter(({ layer }) => layer.uncovered).flatMap(pointsOf);
      if (points.length > MOST_IN_VIEW) return;
      this.ruler.font = `500 10.5px ${getComputedStyle(this.pane).fontFamily}`;
      const obstacles = points.concat(others.length > MOST_IN_VIEW ? [] : others);
      for (const point of points) point.reach = Math.max(...obstacles.filter(({ at }) => at.equals(point.at)).map(({ reach }) => reach));
      const taken = obstacles.map(({ at, reach }) => L.bounds(at.subtract([reach, reach]), at.add([reach, reach])));
      const legend = this.view.fold?.getBoundingClientRect();
      const pointAt = (clientX, clientY) => map.mouseEventToLayerPoint({ clientX, clientY });
      if (legend) taken.push(L.bounds(pointAt(legend.left - 12, legend.top), pointAt(legend.right, legend.bottom)));
      const frame = L.bounds(map.containerPointToLayerPoint([0, 0]), map.containerPointToLayerPoint(map.getSize()));
      const written = [];
      const boxFor = (text, { at, reach }, own) => {
        const width = Math.min(this.ruler.measureText(text).width + 7, 170);
        const corners = [[reach, -HEIGHT / 2], [-reach - width, -HEIGHT / 2], [-width / 2, -reach - HEIGHT], [-width / 2, reach]];
        const boxes = corners.map((corner) => L.bounds(at.add(corner), at.add(corner).add([width, HEIGHT])));
        return boxes.find((box) => frame.contains(box) && !taken.some((other) => other !== own && other.overlaps(box)));
      };
      // Numbers take their places first, so that no long name crowds one out.
      for (const point of points) if (point.number && (point.box = boxFor(point.number, point))) taken.push(point.box);
      for (const point of points) {
        const { text, number, at, minor } = point;
        const repeated = written.some((other) => other.text === text && other.at.distanceTo(at) < 65);
        const whole = !repeated && boxFor(number ? `${number} ${text}` : text, point, point.box);
        const box = whole || point.box;
        if (!box) continue;
        taken.push(box);
        if (whole) written.push({ text, at });
        const name = sf.element("div", minor ? "sf-name sf-minor" : "sf-name", whole && sf.isolated(text));
        if (number) name.dataset.number = number;
        Object.assign(name.style, { left: `${box.min.x}px`, top: `${box.min.y}px` });
        this.pane.append(name);
      }
    },
  });
}
