// The look of every paper, and the ways in which a flow's numbers are written.

#let paper(title: none, after: none, abstract: none, body) = {
  set document(title: title, date: none)
  set page(paper: "a4", margin: (x: 22mm, y: 24mm), numbering: "1")
  set text(font: "Libertinus Serif", size: 10.5pt, lang: "en", region: "GB")
  set par(justify: true)
  set heading(numbering: "1")
  show heading: set block(above: 1.4em, below: 0.8em)
  show heading.where(level: 1): set text(size: 12pt)
  show raw: set text(size: 8.5pt)
  show raw.where(block: true): block.with(fill: luma(245), inset: 7pt, width: 100%)
  show figure: set block(above: 1.4em, below: 1.4em)
  show figure.caption: caption => block(width: 94%, align(left, text(size: 9.5pt, caption)))
  show figure.where(kind: table): set figure.caption(position: top)
  show table: set text(size: 9.5pt)
  show table: set par(justify: false)
  align(center, {
    text(size: 17pt, weight: "bold", title)
    if after != none { block(above: 1em, text(size: 10pt, [After #after])) }
  })
  if abstract != none { pad(x: 10mm, y: 3mm, text(size: 10pt, abstract)) }
  body
}

// fixed(1.5, digits: 2) is 1.50. A number that the flow could not measure is a dash.
#let fixed(value, digits: 1) = {
  if value == none { return [–] }
  let scaled = int(calc.round(calc.abs(value) * calc.pow(10, digits)))
  let figures = "0" * calc.max(0, digits + 1 - str(scaled).len()) + str(scaled)
  let point = figures.len() - digits
  let sign = if value < 0 and scaled > 0 { "−" } else { "" }
  sign + figures.slice(0, point) + if digits > 0 { "." + figures.slice(point) }
}

#let scaled(value, factor, digits) = fixed(if value != none { factor * value }, digits: digits)

// percent(0.013) is 1.3%, and ms(0.0042) is 4.2 ms.
#let percent(share, digits: 1) = [#scaled(share, 100, digits)%]
#let ms(seconds, digits: 1) = [#scaled(seconds, 1000, digits)~ms]

// whole(12345.6) is 12,346.
#let whole(value) = {
  if value == none { return [–] }
  let figures = str(int(calc.round(calc.abs(value))))
  if value <= -0.5 { "−" }
  figures.clusters().rev().chunks(3).map(group => group.rev().join()).rev().join(",")
}

// scientific(0.00042) is 4.2 × 10⁻⁴.
#let scientific(value, digits: 1) = {
  if value == none or value == 0 { return fixed(value, digits: 0) }
  let power = calc.floor(calc.log(calc.abs(value)))
  if calc.round(calc.abs(value) / calc.pow(10.0, power), digits: digits) >= 10 { power += 1 }
  box[#fixed(value / calc.pow(10.0, power), digits: digits) × 10#super(typographic: false, str(power))]
}

// results(([Method], [Power]), ([Annealing], [0.99]), ...): a header, then a row an array.
#let results(header, ..rows) = table(
  columns: header.len(),
  align: (column, row) => if column == 0 { left } else { right },
  stroke: none,
  inset: (x: 6pt, y: 3.5pt),
  table.hline(stroke: 0.8pt),
  table.header(..header.map(strong)),
  table.hline(stroke: 0.4pt),
  ..rows.pos().flatten().map(cell => [#cell]),
  table.hline(stroke: 0.8pt),
)
