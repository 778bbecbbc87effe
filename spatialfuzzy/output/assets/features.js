// A packed layer (see scene/packing.py) as one GeoJSON collection, for what the reader has picked.
"use strict";
{
  const sf = spatialfuzzy;

  function geometries(packed) {
    if (packed.unpacked) return packed.unpacked;
    let [path, step, x, y] = [0, 0, 0, 0];
    const vertex = () => [(x += packed.steps[step++]) / packed.perDegree, (y += packed.steps[step++]) / packed.perDegree];
    packed.unpacked = packed.paths.map((count, n) => {
      const paths = Array.from({ length: count }, () => Array.from({ length: packed.lengths[path++] }, vertex));
      if (!count) return null;
      if (packed.dimensions[n] === 0) return { type: "Point", coordinates: paths[0][0] };
      // Leaflet fills by the even-odd rule, so one list of rings serves for islands and holes alike.
      return { type: packed.dimensions[n] === 1 ? "MultiLineString" : "Polygon", coordinates: paths };
    });
    return packed.unpacked;
  }

  // The picked rows of each feature, with their sums.
  function addUp(breakdown, picked) {
    const tests = Object.entries(breakdown.picks).filter(([key]) => picked.get(key) >= 0);
    const sums = new Map();
    breakdown.feature.forEach((feature, row) => {
      if (tests.some(([key, options]) => options[row] >= 0 && options[row] !== picked.get(key))) return;
      if (!sums.has(feature)) sums.set(feature, { value: 0, whole: 0, rows: [] });
      const sum = sums.get(feature);
      sum.value += breakdown.value[row];
      sum.whole += breakdown.whole?.[row] ?? 0;
      sum.rows.push(row);
    });
    return sums;
  }

  function look(layer, index, sum) {
    const { breakdown } = layer;
    let symbol = layer.symbol?.[index] ?? 0;
    if (!breakdown) return { symbol: layer.symbols[symbol], size: layer.size?.[index] ?? layer.symbols[symbol]?.size };
    if (!sum || sum.value <= 0) return {};
    if (breakdown.whole) symbol = breakdown.steps.findIndex((step) => Math.min(sum.value / sum.whole, 1) <= step);
    const { least, most, top } = breakdown.scale;
    return { symbol: layer.symbols[symbol], size: least + (most - least) * Math.sqrt(Math.min(sum.value / top, 1)) };
  }

  sf.geoJson = (layer, shared, picked) => {
    const packed = shared[layer.shapes];
    const sums = layer.breakdown && addUp(layer.breakdown, picked);
    const features = geometries(packed).flatMap((geometry, index) => {
      const sum = sums?.get(index);
      const { symbol, size } = look(layer, index, sum);
      if (!geometry || !symbol || !(size > 0)) return [];
      const style = { ...sf.style(symbol, packed.dimensions[index], size), shift: layer.shift?.[index] };
      return { type: "Feature", geometry, properties: { index, sum, style } };
    });
    return { type: "FeatureCollection", features };
  };

  sf.geometries = geometries;
  sf.word = (column, row) => column.words[column.codes[row]];
}
