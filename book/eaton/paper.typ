#import "../style.typ": *
#import "../trials.typ": solved, trials
#let n = json("numbers.json")
#let (one, many) = (n.methods, n.trials)
#let share(row) = percent(row.share, digits: 0)
#let methods = (
  linear: ([Linear], [helps half the line]),
  mix1: ([No mix], [worse than the input]),
  mix3: ([Mix of 3], [far better, with busts]),
  mix7: ([Mix of 7], [no better than 3]),
  anneal: ([Annealing], [slow, and skips cycles]),
  random: ([Random order], [busts remain]),
  jump: ([Jump limit], [busts remain]),
  repair: ([Mix of 3, repaired], []),
  default: ([Our defaults], []),
)

#show: paper.with(
  title: "Converted-wave statics from the trace-mixed stack",
  after: [D. W. S. Eaton, P. W. Cary and A. W. Schafer (1991), Estimation of P-SV residual
    statics by stack-power optimization: _CREWES Research Report_],
  abstract: [
    We repeat the authors' experiments on synthetic converted-wave lines whose receiver delays
    reach more than two periods. Maximising the power of the plain stack solves
    #solved(many.mix1) lines, and their three-trace mix solves #solved(many.mix3). As they
    found, neither a wider mix, annealing, a random order nor a limit on jumps prevents the busts
    that remain. With our repair the mixed search solves #solved(many.repair), and
    `sfpowerstatics` with its defaults solves #solved(many.default).
  ],
)

= The method

A converted wave comes up through the weathering as a slow shear wave, so its receiver statics are
large. Its shot statics are those of the P waves, and are already known. Eaton et al. hold the
shots, and give each receiver in turn the delay that most raises the power of a running mix of
the stacked traces $u_k$,
$ E = sum_k sum_t (sum_(l = -n)^n u_(k + l) (t))^2. $
The mix of $2n + 1$ traces rewards a stack that is continuous as well as strong. One correlation
gives $E$ at every delay of a receiver. Here that is

```
sfpowerstatics mix=3 maxshot=0 maxrec=0.104 start=zero weight=n repair=n finish=n
```

= The line

The authors' line from Slave Lake, Alberta, is not public, so a synthetic one stands in. From the
paper we take the 8 ms sampling, the period of about 40 ms, steps of up to 32 ms between adjacent
receivers, and a zone of poor data in mid-line. All else is assumed: #n.shots shots into a split
spread of 64 channels, #n.receivers receivers whose delays wander within ±90 ms, a
signal-to-noise power ratio of 0.4 on a trace, and gentle folds. Traces are binned at the conversion
point for $V_P slash V_S = 2$, to a fold of up to #n.fold. Like the authors, we call that stack
the CMP stack.

The paper judges its sections by eye. Since our true statics are known, we can also measure: they
raise stack power #fixed(n.true_gain) times. A line is _solved_ when at most 1% of its traces are
cycle-skipped and the false structure on its stack is under a quarter period. @published sets each
of the paper's findings beside our numbers.

#figure(
  image("Fig/input.pdf"),
  caption: [The stacks that are sought, those of the input (compare the authors' Fig. 3), and those
    of the linear method (their Fig. 4). The receiver statics spoil the shot stack too, although the
    shots have no delay. Each figure has one gain.],
) <input>

= The experiments as published

*The linear baseline* picks each trace against a pilot and splits the picks by least squares, with
a limit of 40 ms at shots and receivers alike. Many picks skip a cycle, and it reaches
#share(one.linear) of the true power (@input). It also puts up to #ms(one.linear.largest_shot,
digits: 0) into the shots, which have no delay; the authors saw over 20 ms. Their program improved
the easier half of their line, and ours has no easier half.

*Mixing.* Every search for stack power recovers the reflections (@mixes), but leaves _busts_:
stretches of receivers that agree among themselves and are whole cycles away from the next stretch.
No one receiver can leave its stretch without a loss. A bust is a sharp step on the receiver stack,
while the CMP stack smears it and can pass for geology. Without a mix the authors' stack was
aliased, and worse than the input. Ours is not that bad, but over many lines the mix is what makes
the method work (@trials).

#figure(
  image("Fig/mixes.pdf"),
  caption: [Iterative improvement with no mix (compare the authors' Fig. 5), a mix of 3 (their
    Fig. 6) and a mix of 7. Busts are the vertical breaks on the receiver stacks.],
) <mixes>

*Three remedies* follow, each with a mix of 3 (@remedies). Heat-bath annealing gets the paper's 150
iterations, with the norm of its equation 6, in which traces and pilots are each mixed once. Its
schedule is not given, so the program chooses one from the critical temperature. It
takes #fixed(many.anneal.seconds / many.mix3.seconds, digits: 0) times as long as iterative
improvement. The other two are Dahl-Jensen's: a new random order of receivers in each iteration,
and a limit of 32 ms on the jump between adjacent receivers. The true delays obey that limit, but so
does a bust that is spread over a few receivers (@errors), just as the authors saw.

#figure(
  image("Fig/remedies.pdf"),
  caption: [Annealing (compare the authors' Fig. 7), a random order (their Fig. 8) and the jump
    limit (their Fig. 9).],
) <remedies>

#figure(
  results(
    ([Method], [The authors' finding], [Power over\ the truth's], [Traces\ skipped],
      [False\ structure]),
    ..methods.pairs().map(((key, words)) => {
      let row = one.at(key)
      (..words, fixed(row.share, digits: 3), percent(row.skipped), ms(row.false_structure))
    }),
  ),
  caption: [The line of the figures. An estimate can pass the true statics by aligning a little of
    the noise.],
) <published>

The authors also propose to anneal on the receiver stack, which `sfannealstatics objective=receiver`
does. It flattens real structure as if it were statics, so it suits only gentle geology.

= Our repair and defaults

The authors would mend busts by hand, and leave an automatic cure to future work. Ours, `repair=y`, shifts
all the stations on one side of a cut together, and regrows the line outward from its best-resolved
part. `finish=y` then refines the delays without mixing. Added to the published search, these leave
#percent(one.repair.skipped) of the traces skipped and #ms(one.repair.false_structure) of false
structure (@ours). The defaults, given only `maxshot=0 maxrec=0.104`, also start from the
correlations of neighbouring traces and weigh traces by their signal.

They fall short at the very ends of the line. The last few receivers feed bins that hold one or two
traces, so little ties them to the rest, and they can stay whole cycles off (@errors). Such thin
bins are left out of the share of skipped traces.

#figure(
  image("Fig/ours.pdf"),
  caption: [The mix of 3 followed by our repair and finish, and `sfpowerstatics` with its defaults.
    Compare the top row of @input.],
) <ours>

#figure(
  image("Fig/errors.pdf"),
  caption: [Found less true delay at each receiver, about its median. The grey band is half a period
    each way, and a step out of it is a bust.],
) <errors>

#trials(..methods.pairs().map(((key, words)) => (words.first(), many.at(key)))) <trials>
