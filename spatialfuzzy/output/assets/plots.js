// Plots of dots, with lines through each series and bars for intervals.
"use strict";
{
  const sf = spatialfuzzy;
  const { element, svg } = sf;
  const COLOURS = ["#0b5c8a", "#d55e00", "#009e73", "#aa4499", "#997700", "#56b4e9", "#882255", "#56616d"];
  const MOST_LETTERS = 14;

  // Round values that span the given ones, and their labels.
  function axis(values, wanted, whole) {
    let [low, high] = [Math.min(...values), Math.max(...values)];
    if (high - low <= 1e-9 * Math.abs(high)) [low, high] = high ? [low - Math.abs(low) / 20, high + Math.abs(high) / 20] : [0, 1];
    const power = 10 ** Math.floor(Math.log10((high - low) / wanted));
    const step = Math.max([1, 2, 5, 10].find((n) => n * power >= (high - low) / wanted) * power, whole ? 1 : 0);
    const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
    const ticks = Array.from({ length: Math.max(last - first, 1) + 1 }, (_, n) => (first + n) * step);
    const notation = Math.max(Math.abs(low), Math.abs(high)) >= 1e4 ? "compact" : "standard";
    const label = (tick) => tick.toLocaleString("en", { notation, maximumSignificantDigits: 8 });
    return { low: ticks[0], high: ticks.at(-1), ticks: ticks.map((tick) => [tick, label(tick)]) };
  }

  // An axis that spans just the values, with a tick at each one that has room.
  function tried(values, small) {
    const sorted = [...new Set(values)].sort((a, b) => a - b);
    const span = sorted.at(-1) - sorted[0] || Math.abs(sorted[0]) || 1;
    const room = span / (small ? 5 : 12);
    const ticks = [];
    for (const value of sorted) if (!ticks.length || value - ticks.at(-1) >= room) ticks.push(value);
    const margin = span / 20;
    return { low: sorted[0] - margin, high: sorted.at(-1) + margin, ticks: ticks.map((tick) => [tick, tick.toLocaleString("en", { maximumSignificantDigits: 6 })]) };
  }

  function named(categories, small) {
    const most = Math.max(3, Math.min(MOST_LETTERS, Math.floor((small ? 28 : 64) / categories.length)));
    const short = (text) => (text.length > most ? `…${text.slice(1 - most)}` : text);
    return { low: -0.5, high: categories.length - 0.5, ticks: categories.map((text, n) => [n, short(text)]) };
  }

  function star(radius) {
    const corner = (n) => [Math.sin, (a) => -Math.cos(a)].map((f) => f((n * Math.PI) / 5) * radius * (n % 2 ? 0.45 : 1));
    return Array.from({ length: 10 }, (_, n) => corner(n).join()).join(" ");
  }

  function mark(dot, colour, radius) {
    const paint = { fill: dot.unproved ? "#fff" : colour, stroke: colour, "stroke-width": 1.5 };
    return dot.starred ? svg("polygon", { points: star(radius * 2.1), ...paint }) : svg("circle", { r: radius, ...paint });
  }

  const seriesOf = (plot) => [...new Set(plot.dots.map((dot) => dot.series))];
  const colourOf = (n) => COLOURS[n % COLOURS.length];

  sf.seriesKey = (plot) => {
    const keys = seriesOf(plot).map((name, n) => {
      const dot = element("span", "", "● ");
      dot.style.color = colourOf(n);
      return element("span", "", dot, sf.isolated(name ?? ""));
    });
    return keys.length > 1 && element("div", "sf-series", keys);
  };

  // `link(node, dot)` makes a dot pickable.
  sf.plot = (plot, link) => {
    const { dots, small } = plot;
    const [width, height] = small ? [225, 135] : [460, 215];
    const xs = dots.map((dot) => dot.x);
    const ys = dots.flatMap((dot) => [dot.y, ...(dot.interval ?? [])]);
    const numeric = () => (plot.ticks_at_dots ? tried(xs, small) : axis(xs, small ? 4 : 6, xs.every(Number.isInteger)));
    const across = plot.categories.length ? named(plot.categories, small) : numeric();
    const up = axis(plot.from_zero ? [0, ...ys] : ys, small ? 3 : 5, ys.every(Number.isInteger));
    const left = 10 + 6 * Math.max(...up.ticks.map(([, label]) => label.length));
    const [right, top, bottom] = [width - 16, 11, height - 33];
    const x = (value) => left + ((value - across.low) / (across.high - across.low)) * (right - left);
    const y = (value) => bottom - ((value - up.low) / (up.high - up.low)) * (bottom - top);
    const text = (at, down, anchor, words) => svg("text", { x: at, y: down, "text-anchor": anchor }, words);
    const frame = [
      ...up.ticks.flatMap(([v, label]) => [svg("path", { class: "sf-grid", d: `M${left},${y(v)}H${right}` }), text(left - 6, y(v) + 3.5, "end", label)]),
      ...across.ticks.flatMap(([v, label]) => [svg("path", { class: "sf-grid", d: `M${x(v)},${top}V${bottom}` }), text(x(v), bottom + 15, "middle", label)]),
      text((left + right) / 2, height - 3, "middle", plot.x),
    ];
    const series = seriesOf(plot);
    const lines = series.map((name, n) => {
      const points = dots.filter((dot) => dot.series === name).sort((a, b) => a.x - b.x).map((dot) => `${x(dot.x)},${y(dot.y)}`);
      return name !== null && svg("polyline", { points: points.join(" "), fill: "none", stroke: colourOf(n), opacity: 0.45, "stroke-width": 1.4 });
    });
    const radius = dots.length > 30 ? 2.2 : small ? 3 : 4;
    const marks = dots.map((dot) => {
      const colour = colourOf(series.indexOf(dot.series));
      const bar = dot.interval && svg("path", { d: `M0,${y(dot.interval[0]) - y(dot.y)}V${y(dot.interval[1]) - y(dot.y)}`, stroke: colour });
      const halo = svg("circle", { class: "sf-halo", r: radius * 2.6 });
      const place = { class: "sf-dot", transform: `translate(${x(dot.x)},${y(dot.y)})` };
      return link(svg("g", place, svg("title", {}, dot.tip), halo, bar, mark(dot, colour, radius)), dot);
    });
    const picture = svg("svg", { viewBox: `0 0 ${width} ${height}` }, frame, lines, marks);
    return element("figure", small ? "sf-plot sf-small" : "sf-plot", element("figcaption", "", plot.y), picture);
  };
}
