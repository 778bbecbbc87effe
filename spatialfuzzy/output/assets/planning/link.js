// Talking to the server, and the small parts from which the controls are built.
"use strict";
{
  const sf = spatialfuzzy;
  const { element } = sf;
  const page = (sf.planning = { state: null, sites: [], listeners: [] });

  page.address = (path, more = {}) => {
    const query = new URLSearchParams(location.search);
    for (const [key, value] of Object.entries(more)) query.set(key, value);
    return `/${path}?${query}`;
  };

  page.post = async (path, body) => {
    const response = await fetch(page.address(path), { method: "POST", body: JSON.stringify(body) });
    const answer = await response.json();
    if (!response.ok) throw new Error(answer.error);
    return answer;
  };

  // A refusal is shown, and gives undefined.
  page.tell = (path, body) => {
    page.showRefusal("");
    return page.post(path, body).catch((error) => page.showRefusal(error.message));
  };
  page.change = (change) => (sf.view.map.closePopup(), page.tell("change", { change }));
  page.act = (action, more = {}) => page.tell("act", { action, turn: page.state.turn, ...more });

  page.button = (words, clicked, className = "") => {
    const button = Object.assign(element("button", `sf-button ${className}`, words), { type: "button" });
    button.addEventListener("click", clicked);
    return button;
  };

  page.input = (type, more = {}) => Object.assign(element("input"), { type, dir: type === "text" ? "auto" : "ltr", ...more });
  page.labelled = (words, control) => element("label", "sf-field", element("span", "", words), control);
  page.select = (options) => element("select", "", options.map(([value, words]) => Object.assign(element("option", "", words), { value })));

  // Enter in any of its fields submits it. The browser checks the fields' own limits first.
  page.form = (submitted, ...children) => {
    const form = element("form", "sf-form", ...children);
    form.addEventListener("submit", (event) => (event.preventDefault(), submitted(event.submitter?.value)));
    return form;
  };
  page.submit = (words, value = "") => Object.assign(element("button", "sf-button", words), { value });

  // Fill a box only when its content differs, and keep the keyboard's place in it.
  page.refill = (box, content, make) => {
    const key = JSON.stringify(content);
    if (box.dataset.content === key) return;
    box.dataset.content = key;
    const controls = () => [...box.querySelectorAll("button, input, select, a")];
    const place = controls().indexOf(document.activeElement);
    box.replaceChildren(...[make()].flat(2).filter(Boolean));
    if (place >= 0) controls()[Math.min(place, controls().length - 1)]?.focus();
  };
}
