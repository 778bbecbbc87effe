// Symbols: on the canvas, and as keys in the legend.
"use strict";
{
  const sf = spatialfuzzy;

  const ring = (corners, turn, ...radii) =>
    Array.from({ length: corners }, (_, n) => {
      const angle = 2 * Math.PI * (n / corners + turn);
      const radius = radii[n % radii.length];
      return [radius * Math.sin(angle), -radius * Math.cos(angle)];
    });
  const arm = [[0, -0.36], [0.68, -1.04], [1.04, -0.68]];
  const quarterTurn = (points) => points.map(([x, y]) => [-y, x]);
  const OUTLINES = {
    square: ring(4, 1 / 8, 1.25),
    triangle: ring(3, 0, 1.45),
    diamond: ring(4, 0, 1.25),
    hexagon: ring(6, 0, 1.1),
    star: ring(10, 0, 1.5, 0.7),
    cross: [arm, quarterTurn(arm), quarterTurn(quarterTurn(arm)), quarterTurn(quarterTurn(quarterTurn(arm)))].flat(),
  };

  const Marker = L.CircleMarker.extend({
    _project() {
      this._point = this._map.latLngToLayerPoint(this._latlng).add([this.options.shift ?? 0, 0]);
      this._updateBounds();
    },
    _updateBounds() {
      const reach = 1.5 * this._radius + this.options.weight + 2;
      this._pxBounds = L.bounds(this._point.subtract([reach, reach]), this._point.add([reach, reach]));
    },
    _updatePath() {
      const outline = OUTLINES[this.options.shape];
      if (!outline) return this._renderer._updateCircle(this);
      if (!this._renderer._drawing || this._empty()) return;
      const context = this._renderer._ctx;
      context.beginPath();
      for (const [x, y] of outline) context.lineTo(this._point.x + x * this._radius, this._point.y + y * this._radius);
      context.closePath();
      this._renderer._fillStroke(context, this);
    },
  });
  sf.marker = (position, options) => new Marker(position, options);

  const hatches = new WeakMap();
  function hatch(symbol) {
    if (!hatches.has(symbol)) {
      const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
      const context = tile.getContext("2d");
      Object.assign(context, { fillStyle: symbol.fill, strokeStyle: symbol.stroke, globalAlpha: symbol.opacity });
      context.fillRect(0, 0, 8, 8);
      context.globalAlpha = 0.45;
      context.stroke(new Path2D("M0 8L8 0M-1 1L1 -1M7 9L9 7"));
      hatches.set(symbol, context.createPattern(tile, "repeat"));
    }
    return hatches.get(symbol);
  }

  // Leaflet's options for a symbol on a point (dimension 0), a line (1) or an area (2).
  sf.style = (symbol, dimension, size) => {
    const stroke = { stroke: Boolean(symbol.stroke), color: symbol.stroke };
    if (dimension === 1) {
      const dashArray = symbol.dashed ? `${2 * size + 2} ${1.5 * size + 2}` : null;
      return { ...stroke, weight: size, opacity: symbol.opacity, dashArray, fill: false };
    }
    const filled = { ...stroke, weight: symbol.outline, fill: Boolean(symbol.fill), fillColor: symbol.fill };
    if (dimension === 0) return { ...filled, fillOpacity: 1, radius: size, shape: symbol.shape };
    if (symbol.hatched) return { ...filled, fillColor: hatch(symbol), fillOpacity: 1, smoothFactor: 0.5 };
    return { ...filled, fillOpacity: symbol.opacity, smoothFactor: 0.5 };
  };

  sf.swatch = (symbol) => {
    const { shape, size } = symbol;
    const paint = { fill: symbol.fill ?? "none", stroke: symbol.stroke ?? "none", "stroke-width": symbol.outline };
    const frame = (width, height, ...marks) =>
      sf.svg("svg", { width, height, viewBox: `${-width / 2} ${-height / 2} ${width} ${height}` }, ...marks);
    if (shape === "line") {
      const line = { "stroke-width": Math.max(size, 1), opacity: symbol.opacity, "stroke-dasharray": symbol.dashed ? "4 3" : "none" };
      return frame(20, 14, sf.svg("path", { d: "M-10 0H10", ...paint, ...line }));
    }
    if (shape === "area") {
      const stripes = symbol.hatched && sf.svg("path", { d: "M-9 2L-2 -5M-6 5L4 -5M0 5L9 -4", ...paint, opacity: 0.6 });
      return frame(20, 14, sf.svg("path", { d: "M-9 -5H9V5H-9Z", ...paint, "fill-opacity": symbol.opacity }), stripes);
    }
    const points = OUTLINES[shape]?.map(([x, y]) => [x * size, y * size]);
    const side = 2 * Math.max(size, ...(points ?? []).flat().map(Math.abs)) + 3;
    const mark = points ? sf.svg("polygon", { points: points.join(" "), ...paint }) : sf.svg("circle", { r: size, ...paint });
    return frame(side, side, mark);
  };
}
