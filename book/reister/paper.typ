#import "../style.typ": *
#import "../trials.typ": solved, trials
#let n = json("numbers.json")
#let (published, average, zero, default, truth) = (
  ("published", "average", "zero", "default", "truth").map(name => n.runs.at(name))
)
#let times(value) = fixed(value, digits: 2)
#let DG = $attach(G, tl: D)$

#show: paper.with(
  title: "Stack energy by stochastic Pijavskij tunneling",
  after: [D. B. Reister, J. Barhen, J. B. DuBose and E. M. Oblow (2001), Global optimization to
    maximize stack energy: _Geophysics_ 66],
  abstract: [
    We run the published search on a synthetic line of the size of the authors' field line. It
    raises stack energy #times(published.energy) times, to #percent(published.convergence) of the
    estimated limit; theirs rose 2.77 times, to 90.2%. A line search takes
    #fixed(published.evaluations) evaluations, where they report about ten. Most of the success
    is due to the start from decoupled gathers: with it the method solves
    #solved(n.trials.published) new lines, and from zero #solved(n.trials.zero). `sfsptstatics`
    with its defaults solves #solved(n.trials.default).
  ],
)

= The method

Let $D_(f t)$ be the spectrum of trace $t$, and $v_t$ the sum of its shot's and its receiver's
delays. The energy of the stack in CMP $k$, and a bound that no statics can pass, are
$ E_k = sum_f abs(sum_(t in k) D_(f t) e^(2 pi i f v_t))^2
  quad "and" quad G_k = sum_f (sum_(t in k) abs(D_(f t)))^2. $
The statics sought maximise $E = sum E_k$. They are continuous, and $E$ has an analytic gradient.

The authors first _decouple_ the problem. Each trace gets a delay of its own, and each gather is
solved alone. The maxima $DG_k$ are a closer limit than $G_k$, and the delays, mapped to the
stations by least squares or by averaging, are the start. From there the method ascends to a local
maximum. It then _tunnels_: it searches along one station's delay for a higher point, ascends from
any that it finds, and stops when no station has one. Here that is

```
sfsptstatics start=cmp cmpmap=leastsquares cones=maximum order=random mix=1 \
    lipschitz=resolution resolution=0.002 weight=n repair=n finish=n
```

A line search draws random points. If no slope is steeper than $L$, a point of height $h$ shows
that nothing within $(h^* - h) slash L$ of it reaches the level $h^*$. Such cones soon cover the
whole line (@cones).

#figure(
  image("Fig/cones.pdf"),
  caption: [(a) Stack energy along one receiver's delay, with all other stations corrected. The
    search starts at point 0, and draws the others in the order shown; those on the summit are not
    numbered. It ends when the cones cover the level, which lies a little above the best point.
    Compare Fig. 1 of Reister et al. These are our default cones. (b) The cost of every line
    search of a run, by the authors' rule and by ours.],
) <cones>

= The line, and what we had to assume

The authors added delays of $-21$ to 24 ms to a field line of 100 shots, 216 receivers, 4,776
traces and 423 CMPs. It is not public, so a synthetic line stands in, with #n.shots shots,
#n.receivers receivers, #whole(n.traces) traces and #n.bins CMPs. Its delays are uniform within
±24 ms, and its dominant period is #ms(n.period, digits: 0). We chose its noise so that the true
delays gain about as much energy as theirs. As in the paper, the search ranges over ±50 ms.

We assume or change four things.

- A gather's energy does not change if all its traces move together. Our least-squares map
  therefore solves for a constant in each gather, and our average first takes out each gather's
  mean.
- We solve a gather by aligning one trace after another, from five starts. That may miss its
  maximum, so our #DG is an estimate. It is never below the energy reached.
- Cones drawn up to the best point never cover the summit. The authors raise them to an estimate of
  the global maximum, and so does `cones=maximum`, with $sum DG_k$ as that estimate. Our default,
  which (a) of @cones shows, raises them by 15% of each line's height. Where $L$ is a true bound, that is the most that a finished search can miss.
- Their resolution is 1 µs, and they note that it gives far steeper cones than the measured slopes.
  Ours is the 2 ms that they call reasonable. The ascent supplies the further digits.

Their rule does not give their ten evaluations a line here. The limit $sum DG_k$ lies far more above
the energy than any one station can change it, so every cone has nearly the same width. With $L$ from
the resolution, that width is the resolution, and a line takes #fixed(published.evaluations)
evaluations; at 1 µs it would take 100,000. With $L$ from measured slopes, the first cone covers the
whole line, and the search makes #n.runs.slopes.tunnels tunnels. Our cones take
#fixed(n.runs.ours.evaluations) evaluations. An estimate no higher than the energy reached
leaves the summit uncovered, and the line search never ends by itself.

= Results

The disruption destroys the stack, and both the published method and our defaults restore it, fault
included (@stacks). @energies follows the energy through the stages.

#figure(
  image("Fig/stacks.pdf"),
  caption: [CMP stacks on one gain. Compare Figs. 2 (a), 3 (b) and 4 (c) of Reister et al.],
) <stacks>

#figure(
  results(
    ([], [Reister et al.], [As published], [Averaged start], [Our defaults]),
    ..(
      ([Energy of the start], [1.17], run => times(run.start)),
      // The defaults climb a mixed stack, whose energy is not on this scale.
      ([First local maximum], [2.48], run => times(if run != default { run.first })),
      ([Answer, $E$], [2.77], run => times(run.energy)),
      ([True delays], [2.66], run => times(n.true_gain)),
      ([Estimated limit, #DG], [3.07], run => times(run.decoupled)),
      ([Bound, $G$], [7.47], run => times(run.bound)),
      ([Coherence factor, $E slash G$], [0.37], run => times(run.coherence)),
      ([Convergence factor, $E slash DG$], [0.90], run => times(run.convergence)),
      ([Evaluations in a line search], [about 10], run => fixed(run.evaluations)),
      ([Stations over half a period off], [5], run => whole(run.skips)),
    ).map(((name, theirs, ours)) => (name, theirs, ..(published, average, default).map(ours))),
  ),
  caption: [Energies over that of the disrupted line, which is 882 in the paper, and other numbers.],
) <energies>

Our line is easier than theirs. The first ascent from the decoupled start already reaches
#percent(published.first / published.energy) of the final energy, against their 89%, and leaves
#published.tunnels tunnels to be found. From zero the first maximum is only #times(zero.first), and
#zero.tunnels tunnels raise it to #times(zero.energy).

Noise holds the coherence factor far below one, however good the statics. The convergence factor
allows for that, and so shows how much is left to gain (@factors): it is
#times(published.convergence) for the answer, and #times(zero.convergence) for the search from
zero. It stays under one because a delay for each trace also aligns some noise.

#figure(
  image("Fig/factors.pdf"),
  caption: [The factors of each CMP. All tend to one at the ends of the line, where the fold falls
    to one. Compare Figs. 5 and 6 of Reister et al., where most best coherence factors are 0.3 to
    0.5, and most final convergence factors are over 0.8.],
) <factors>

The authors were surprised to pass the energy of the true delays. An ascent from those gained 2.8%,
so their line's own statics had not been at a maximum. Our line has none, and the same ascent gains
#percent(truth.first / truth.start - 1), all of it by fitting noise. The large errors in
@statics are at the end receivers, which have few traces, in gathers of low fold. With a shot at
every other station, odd and even receivers share no gather, so the energy cannot see a sawtooth
between them; the published method keeps whatever its start had, and our mix removes it. The rms
error of the traces' delays is #ms(published.rms) as published, and #ms(default.rms) with our defaults.

#figure(
  image("Fig/statics.pdf"),
  caption: [The true delays, and the errors of three answers, less the constants and the tilt that no
    method can find. The error axes are linear within ±5 ms and logarithmic beyond. Compare Figs. 7
    (a), 8 (b) and 9 (c) of Reister et al.; unlike theirs, our run from the true delays goes on to
    tunnel.],
) <statics>

= Other lines

@trials repeats the runs on new lines of the same kind. A search along one station at a time cannot
move a stretch of line that is a whole period off, so the start decides the outcome. Our defaults
start from the lags between neighbouring stations, tunnel on a three-trace mix of the stack, repair
such busts, and finish without the mix. A line is solved when at most 1% of its traces skip a cycle,
and false structure is under a quarter period.

#trials(
  ([As published], n.trials.published),
  ([$L$ from measured slopes], n.trials.slopes),
  ([With our cones], n.trials.ours),
  ([From the averaged start], n.trials.average),
  ([From zero], n.trials.zero),
  ([Our defaults], n.trials.default),
) <trials>
