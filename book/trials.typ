// How a paper shows the results of trials.py.
#import "style.typ": fixed, ms, percent, results

#let solved(row) = [#row.solved of #row.lines]

// trials(([Annealing], n.trials.anneal), ...): a label and a summary for each method.
#let trials(..methods) = figure(
  results(
    ([Method], [Solved], [Failures\ warned of], [Power over\ the truth's], [Traces\ skipped],
      [False\ structure], [CPU\ time]),
    ..methods.pos().map(((label, row)) => (
      label,
      solved(row),
      if row.solved < row.lines [#row.flagged of #(row.lines - row.solved)] else [–],
      fixed(row.share, digits: 3),
      percent(row.skipped),
      ms(row.false_structure),
      [#fixed(row.seconds, digits: 2)~s],
    )),
  ),
  caption: [Each method on new lines with other reflections, statics and noise. The last four
    columns are medians. A warning is the program's own report of a possible bust.],
)
