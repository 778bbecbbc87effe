// What the changes have led to: the figures, any trouble with its remedies, the answer to "why", and the alternatives.
"use strict";
{
  const sf = spatialfuzzy;
  const { element, isolated, planning: page } = sf;
  const { button, refill } = page;
  const box = (className = "") => element("div", className);

  function table(heads, rows) {
    const cell = (text, n, cells) => element("td", n > 0 && text !== cells[0] ? "sf-number sf-differs" : "sf-number", text);
    const line = ({ words, unit, cells }) => element("tr", "", element("th", "", words, " ", unit && element("span", "sf-unit", `(${unit})`)), cells.map(cell));
    const head = element("tr", "", element("td"), heads.map((words) => element("th", "sf-number", isolated(words))));
    return element("table", "sf-compared", element("thead", "", head), element("tbody", "", rows.map(line)));
  }

  const [outcome, changes, alternatives, answer] = [box("sf-outcome"), box(), box(), box()];
  outcome.ariaLive = answer.ariaLive = "polite";

  function trouble({ trouble: words, offers, can_undo: canUndo }) {
    const remedies = offers.map((meaning, number) => button(isolated(meaning), () => page.act("accept", { number }), "sf-offer"));
    const ways = [canUndo && button(sf.t("Undo"), () => page.act("undo")), button(sf.t("Try again"), () => page.act("again"))];
    return element("div", "sf-trouble", element("h2", "", sf.t("There is no plan for these changes")), element("p", "", words), remedies, ways);
  }

  page.listeners.push((state) => {
    const { figures, told } = state;
    refill(outcome, [figures, told, state.trouble, state.offers], () => {
      if (state.trouble) return trouble(state);
      const heads = [sf.t("Announced"), sf.t("Now")].slice(0, figures[0]?.cells.length);
      return figures.length > 0 && [table(heads, figures), told.map((sentence) => element("p", "", sentence))];
    });

    refill(changes, state.changes, () => {
      const entry = ({ words }, number) => {
        const remove = button("✕", () => page.act("take back", { number }), "sf-quiet");
        remove.ariaLabel = sf.t("Take back: {change}", { change: words });
        return element("li", "", element("span", "", words), remove);
      };
      return state.changes.length > 0 && [element("h2", "", sf.t("Your changes")), element("ul", "sf-list", state.changes.map(entry))];
    });

    refill(alternatives, [state.alternatives, state.has_plan], () => {
      const entries = state.alternatives.map(({ name, shown, folder, files }, number) => {
        const save = button(sf.t("Save its files"), async () => {
          Object.assign(save, { disabled: true, textContent: sf.t("Saving…") });
          await page.act("save", { number });
          Object.assign(save, { disabled: false, textContent: sf.t("Save its files") });
        });
        const links = files.map(([path, words]) => Object.assign(element("a", "", words), { href: page.address(path), download: "" }));
        return element(
          "li",
          shown ? "sf-shown" : "",
          element("strong", "", isolated(name)),
          shown ? state.has_plan && save : button(sf.t("Show"), () => page.act("reopen", { number })),
          Object.assign(button("✕", () => page.act("remove", { number }), "sf-quiet"), { ariaLabel: sf.t("Remove {name}", { name }) }),
          folder && element("div", "sf-files", links, element("div", "sf-kind", isolated(folder))),
        );
      });
      return [element("ul", "sf-list", entries), entries.length > 0 && button(sf.t("Set them side by side"), sideBySide)];
    });
    if (answer.dataset.turn !== String(state.turn)) answer.replaceChildren();
  });

  function sideBySide() {
    const { alternatives: kept, side_by_side: rows } = page.state;
    const heads = [sf.t("Announced"), ...kept.map(({ name }) => name)];
    const dialog = element("dialog", "sf-dialog", element("h2", "", sf.t("Alternatives")), table(heads, rows), button(sf.t("Back to the map"), () => dialog.close()));
    dialog.addEventListener("close", () => dialog.remove());
    document.body.append(dialog);
    dialog.showModal();
  }

  // Only the last question is answered, and only for the plan that it was asked about.
  let asked = 0;
  page.ask = async (about) => {
    const own = ++asked;
    const show = (sentences) => {
      const close = Object.assign(button("✕", () => (asked++, answer.replaceChildren()), "sf-quiet"), { ariaLabel: sf.t("Dismiss") });
      answer.replaceChildren(element("div", "sf-why", close, element("h2", "", sf.t("Why?")), sentences.map((words) => element("p", "", words))));
      answer.scrollIntoView({ block: "nearest" });
    };
    sf.view.map.closePopup();
    answer.dataset.turn = page.state.turn;
    show([sf.t("Working it out…")]);
    const found = await page.post("why", about).catch((error) => ({ sentences: [error.message] }));
    if (own === asked && answer.dataset.turn === String(page.state.turn)) show(found.sentences);
  };

  const name = page.input("text", { required: true, maxLength: 60 });
  const keep = page.form(async () => (await page.act("keep", { name: name.value.trim() })) && (name.value = ""), page.labelled(sf.t("A name for this plan"), name), page.submit(sf.t("Keep it")));
  keep.classList.add("sf-inline", "sf-wide");
  page.results = [answer, outcome, changes];
  page.alternatives = element("div", "", element("h2", "", sf.t("Alternatives")), keep, alternatives, element("h2", "", sf.t("This plan in full")));
}
