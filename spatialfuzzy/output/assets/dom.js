// Building pages from data. A string given as a child is always text, never markup.
"use strict";
{
  const sf = spatialfuzzy;
  const { language, direction, numerals, words } = sf.locale;
  Object.assign(document.documentElement, { lang: language, dir: direction });
  const present = (children) => children.flat().filter((child) => child || child === 0);

  sf.element = (tag, className, ...children) => {
    const node = document.createElement(tag);
    if (className) node.className = className;
    if (["h1", "h2", "p", "li", "option"].includes(tag)) node.dir = "auto";
    node.append(...present(children));
    return node;
  };

  sf.svg = (tag, attributes, ...children) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...present(children));
    return node;
  };

  // Text in its own direction, which does not disturb the words around it.
  sf.isolated = (text) => Object.assign(sf.element("bdi", "", text), { dir: "auto" });

  sf.number = (value) => {
    const size = Math.abs(value);
    const digits = size >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: size < 1 ? 4 : 3 };
    return Number.isFinite(value) ? value.toLocaleString("en", digits).replace(/./g, (sign) => numerals[sign] ?? sign) : "";
  };

  // A sentence in the page's language, with its {values}.
  sf.t = (message, values = {}) => (words[message] ?? message).replace(/\{(\w+)\}/g, (_, name) => values[name]);

  sf.slot = sf.element("div", "sf-slot");
}
