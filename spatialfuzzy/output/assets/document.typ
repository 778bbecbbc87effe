// Sets the blocks that printing/document.py lists. They arrive as JSON, so no text in them is ever read as markup.
#let data = json("document.json")
#let ink = rgb("#1d2733")
#let soft = rgb("#56616d")
#let accent = rgb("#0b5c8a")
#let rule = rgb("#d9dde2")
#let amber = rgb("#8a5200")
#let alarm = rgb("#b2182b")

#let styles = (
  body: (size: 9pt),
  lead: (size: 12pt, weight: "bold"),
  strong: (size: 8.5pt, weight: "bold"),
  aside: (size: 8pt, fill: soft),
  small: (size: 6.5pt, fill: soft),
  good: (size: 8.5pt, weight: "bold", fill: rgb("#0b5345")),
  warning: (size: 8.5pt, weight: "bold", fill: amber),
  alert: (size: 11pt, weight: "bold", fill: amber),
  note: (size: 7.5pt, fill: amber),
)
#let local(number) = str(number).clusters().map(digit => data.numerals.at(digit, default: digit)).join()

#set document(title: data.title, date: none)
#set text(font: data.fonts, size: 9pt, fill: ink, lang: data.language, dir: if data.rtl { rtl } else { ltr }, hyphenate: false)
#set text(top-edge: 0.8em, bottom-edge: -0.2em)
#set smartquote(enabled: false)
#set par(leading: 0.36em, spacing: 0.7em)
#set page(paper: "a4", margin: (x: 38pt, top: 38pt, bottom: 46pt), footer: context {
  set text(..styles.small)
  grid(columns: (1fr, auto), column-gutter: 12pt, block(height: 1.2em, clip: true, data.title), local(here().page()))
})
#show heading.where(level: 1): set text(size: 15pt)
#show heading.where(level: 2): it => block(
  width: 100%, above: 14pt, below: 6pt, inset: (bottom: 3pt), stroke: (bottom: 1pt + accent), sticky: true,
  text(size: 11.5pt, fill: accent, it.body),
)
#show heading.where(level: 3): set text(size: 9.5pt)
#show heading.where(level: 3): set block(above: 10pt, below: 5pt)

// A map, with its labels. Their places are in points from its top left corner.
#let map(b) = box(width: b.width * 1pt, height: b.height * 1pt, {
  image(b.file, width: 100%, height: 100%, alt: b.alt)
  for label in b.labels {
    let words = text(size: label.size * 1pt, weight: if label.bold { "bold" } else { "regular" }, fill: rgb(label.colour), label.text)
    let backed = box(fill: white.transparentize(20%), outset: (x: 1.2pt, y: 0.3pt), words)
    let turned = rotate(label.angle * 1deg, box(width: 300pt, align(center, backed)))
    place(horizon + center, dx: (label.x - b.width / 2) * 1pt, dy: (label.y - b.height / 2) * 1pt, turned)
  }
})

// In what is left of the page, and never larger than it is.
#let squeezed(b) = block(width: 100%, height: 1fr, layout(room => {
  let factor = calc.min(1, room.height / (b.height * 1pt))
  align(center, place(top + center, scale(factor * 100%, origin: top + center, reflow: true, map(b))))
}))

#let ruled(heads) = (_, row) => (bottom: 0.4pt + if heads and row == 0 { ink } else { rule })

#let kinds = (
  heading: b => heading(level: b.level, b.text),
  paragraph: b => par(text(..styles.at(b.style), b.text)),
  bullets: b => {
    set text(..styles.at(b.style))
    list(spacing: 0.6em, ..b.items.map(((words, aside)) => {
      words
      if aside != "" { linebreak(); text(..styles.aside, aside) }
    }))
  },
  figures: b => grid(
    columns: (1fr,) * b.across, row-gutter: 7pt,
    ..b.figures.map(((words, value)) => block(inset: (x: 6pt), stroke: ((if data.rtl { "right" } else { "left" }): 1.5pt + rule), {
      text(..styles.aside, words)
      linebreak()
      text(size: 10pt, weight: "bold", value)
    })),
  ),
  table: b => {
    set text(size: b.size * 1pt)
    let header = if b.heads.len() > 0 { (table.header(..b.heads.map(strong)),) } else { () }
    table(
      columns: b.widths.map(width => width * 1fr),
      align: b.numeric.map(is-number => if is-number { end } else { start }),
      inset: (x: 3pt, y: 2.2pt), stroke: ruled(b.heads.len() > 0),
      ..header, ..b.rows.flatten().map(cell => table.cell(breakable: false, cell)),
    )
  },
  // Names with their figures, one line each, read down each column in turn.
  entries: b => {
    set text(size: 7.5pt)
    let entry((name, figures)) = block(above: 0pt, below: 0pt, inset: (y: 1.3pt), stroke: (bottom: 0.3pt + rule), width: 100%, grid(
      columns: (1fr, auto), column-gutter: 5pt, block(height: 1.1em, outset: (top: 0.3em), clip: true, name), figures,
    ))
    let columns = b.entries.chunks(calc.ceil(b.entries.len() / b.across))
    grid(columns: (1fr,) * b.across, column-gutter: 14pt, ..columns.map(column => column.map(entry).join()))
  },
  // Runs on through as many columns and pages as it needs.
  index: b => columns(b.across, gutter: 16pt, {
    set text(size: 7.5pt)
    table(
      columns: (6fr, 5fr), inset: (x: 2pt, y: 2.2pt), stroke: ruled(true),
      table.header(..b.heads.map(strong)),
      ..b.rows.map(((name, aside, answer)) => (
        table.cell(breakable: false, { strong(name); if aside != "" { linebreak(); text(size: 6.5pt, fill: soft, aside) } }),
        answer,
      )).flatten(),
    )
  }),
  bars: b => block(breakable: false, grid(
    columns: (100pt, 1fr, 55pt, 55pt), column-gutter: 8pt, row-gutter: 4pt, align: (end, start, end, end),
    ..b.rows.map(((words, length, amount, share)) => (
      text(size: 8pt, words), rect(width: length * 100%, height: 8pt, fill: accent), text(size: 8pt, amount), text(..styles.aside, share),
    )).flatten(),
  )),
  // A site's or a vehicle's number, large, beside its name.
  badge: b => grid(
    columns: (auto, 1fr), column-gutter: 8pt, align: horizon,
    box(fill: accent, height: 38pt, inset: (x: 14pt), text(size: 20pt, weight: "bold", fill: white, b.number)),
    { text(size: 14pt, weight: "bold", b.name); linebreak(); text(..styles.aside, b.about) },
  ),
  panel: b => block(
    width: 100%, inset: (x: 8pt, y: 6pt), fill: if b.grave { rgb("#fdf0f0") } else { rgb("#fdf8ee") },
    stroke: ((if data.rtl { "right" } else { "left" }): 2.5pt + if b.grave { alarm } else { rgb("#e69f00") }),
    { text(size: 9.5pt, weight: "bold", b.title); list(spacing: 0.5em, ..b.items) },
  ),
  signature: b => block(above: 26pt, grid(
    columns: (2fr, 2fr, 1fr), column-gutter: 16pt, inset: (top: 3pt), stroke: (top: 0.6pt + ink),
    ..b.fields.map(words => text(..styles.aside, words)),
  )),
  picture: b => if b.fills { squeezed(b) } else { block(map(b)) },
  page: b => pagebreak(weak: true),
)

#for b in data.blocks { kinds.at(b.kind)(b) }
