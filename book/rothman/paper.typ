#import "../style.typ": *
#import "../trials.typ": solved, trials
#let n = json("numbers.json")
#let (line, noisy) = (n.line, n.noisy)
#let against(share) = [#percent(calc.abs(1 - share)) #if share < 1 [below] else [above]]
#let lead(one) = one.quenched.gain / one.annealed.gain

#show: paper.with(
  title: "Large residual statics by simulated annealing",
  after: [D. H. Rothman (1985), Nonlinear inversion, statistical mechanics, and residual statics
    estimation: _Geophysics_ 50, 2784–2796],
  abstract: [
    We rebuild Rothman's synthetic line, whose statics leave no reflection on the stack. The
    best of #n.runs annealing runs ends #against(line.annealed.share) the stack power of the
    true statics, where his ended 1.3% below. The best of #line.quenched.count quenches ends
    #against(lead(line)) annealing, where his ended 29% below. On new lines of the same kind,
    one run of the published method solves #solved(line.trials.run0), and `sfannealstatics`
    with its defaults solves #solved(line.trials.default).
  ],
)

= The method

Each shot $i$ has a delay $s_i$ and each receiver $j$ a delay $r_j$. With $d_(y h)$ the
NMO-corrected trace at midpoint $y$ and offset $h$, the statics sought are those that maximise the
power of the stack,
$ E = sum_y sum_t (sum_h d_(y h) (t + s_i + r_j))^2. $
Once the delays pass half a period, $E$ has a local maximum for every way of skipping cycles.
Rothman visits each station in turn and proposes a random delay for it. He accepts every gain, and
accepts a loss $Delta E$ with probability $exp(-Delta E slash T)$. One visit to every station is
an iteration, and the temperature $T$ falls slowly. Here that is

```
sfannealstatics rule=metropolis start=zero mix=1 weight=n repair=n finish=n
```

= The line

Rothman's data are not public, so a synthetic line made to his description stands in. It has 100
six-fold gathers from a 12-channel off-end spread, samples at 4 ms, a band of 5 to 60 Hz and a fault
in the middle. Shot and receiver delays are random within ±40 ms, in steps of 4 ms. We had to assume
the reflectivity, the trace length and the throw of the fault.

The noise needs a choice, because the paper gives two figures that disagree. Let $q$ be signal over
noise, in power, on one trace. If the statics destroy all coherence, correcting them raises the
power of a six-fold stack #box[$(6q + 1) slash (q + 1)$] times. The stated ratio of 2 after stack means
$q = 1 slash 3$ and a rise of at most 2.25, but the stated rise of 3.399 needs $q = 0.92$. We run
both, and call the first the _noisy_ line. Our rises are #fixed(noisy.true_gain, digits: 2) and
#fixed(line.true_gain, digits: 2), since some traces of a gather stay aligned by chance.

#figure(
  image("Fig/gathers.pdf"),
  caption: [Four gathers without statics, with them, and after annealing, on one gain. Compare
    Rothman's Figs. 3a, 5a and 6d.],
) <gathers>

= Annealing as published

As in the paper, the first temperature was found by trial, it falls by 11% over
#whole(line.annealed.iterations) iterations, and we keep the best of a few runs. His fall is
logarithmic and ours geometric, which differs by under 2% and lets a run be stopped early without
changing its path. Our first temperature is
#fixed(line.annealed.temperature, digits: 4) of the input's stack power; the program's own estimate
of the critical temperature is #fixed(line.annealed.critical, digits: 4). @gathers and @stacks show
the result, and @published sets its numbers beside his.
#if not line.annealed.solved [In this build even the best run leaves part of the line unsolved.]

#figure(
  image("Fig/stacks.pdf"),
  caption: [CMP stacks on one gain. Compare Rothman's Figs. 3b (a), 5b (b), 6a to 6c (c to e) and
    8 (f). Panels (c) and (d) are the run of (e), stopped early and taken to the nearest maximum.
    Parts of the line come into order before the whole does. The quench leaves the diagonal
    pattern of skipped cycles.],
) <stacks>

#figure(
  results(
    ([], [Rothman], [Our line], [Our noisy line]),
    ..(
      ([Power with the true statics], [3.399], one => fixed(one.true_gain, digits: 3)),
      ([Power at the last iteration], [3.354], one => fixed(one.annealed.last, digits: 3)),
      ([Power of the answer], [3.354], one => fixed(one.annealed.gain, digits: 3)),
      ([Answer against the truth], [1.3% below], one => against(one.annealed.share)),
      ([Power of the best quench], [2.378], one => fixed(one.quenched.gain, digits: 3)),
      ([Best quench against annealing], [29% below], one => against(lead(one))),
      (
        [Worst quench against annealing],
        [nearly 50% below],
        one => against(lead(one) * one.quenched.worst),
      ),
      ([Our defaults against the truth], [], one => against(one.default.share)),
    ).map(((name, his, ours)) => (name, his, ours(line), ours(noisy))),
  ),
  caption: [Stack power, with that of the input as 1. An estimate can pass the true statics by
    aligning a little of the noise.],
) <published>

*Crystallisation.* Rothman's power stays level for 2,300 iterations and leaps near 3,000. Ours also
rises in leaps (@power): in the best run, #percent(line.annealed.rise, digits: 0) of the whole rise
comes within a tenth of the iterations. But a run may take several leaps, and when they come is a
matter of chance, so we do not reproduce his single late one.

*Departures.* Unless `grid=0.004` is given, our program tries delays between the samples, where his
keeps to the 4 ms steps of the true ones. Ours therefore still jitter at the last temperature, which
costs power. The program then takes its best state to the nearest maximum, which his does not.
@published gives the power before and after that step. `beta=` sets the first temperature by his
rule, from the chance of accepting the loss that random statics cause, and `restarts=` keeps the
best of several runs.

*Quenching* is the same search at zero temperature, from a random start. Each quench stops at a
local maximum, and the best of them falls well short of annealing.

#figure(
  image("Fig/power.pdf"),
  caption: [(a) Stack power during the best annealing run, with any others in grey; compare
    Rothman's Fig. 6e. The dot is the nearest maximum, which the program returns. (b) The final
    power of #line.quenched.count quenches.],
) <power>

*Long wavelengths.* The error that remains is smooth, and nearly the same at shots and receivers
(@statics). It bends the stack by #ms(line.annealed.false_structure) rms and costs almost no power.
Rothman's has the same nature: 4 ms on the last 20 stations, which lifts part of his stack by 8 ms.

#figure(
  image("Fig/statics.pdf"),
  caption: [The true delays, and the errors of annealing as published and of our defaults. Compare
    Rothman's Figs. 4 and 7. A constant for each kind of station and a common tilt, which no
    method can find, are left out of the errors.],
) <statics>

= Our defaults

Given only `maxshift=0.04`, `sfannealstatics` starts from the correlations of neighbouring traces,
finds its own temperature, anneals by heat bath on a mixed stack, repairs stretches that are a
period off, and refines the delays between samples. Its error is #ms(line.default.rms) rms on the
first line and #ms(noisy.default.rms) on the noisy one (@noisy), against #ms(line.annealed.rms) and
#ms(noisy.annealed.rms) for the best published run.

#figure(
  image("Fig/noisy.pdf"),
  caption: [CMP stacks of the noisy line, whose signal-to-noise ratio after stack is the paper's
    stated 2.],
) <noisy>

One line is an anecdote, and the temperatures above were chosen on it. @trials repeats each method,
unchanged, on new lines. A line is _solved_ when at most 1% of its traces are cycle-skipped and its
false structure is under a quarter period. The published method needs its few trials: a single run
often ends with part of the line a period off. Whether one does depends on every random draw, and
so on rounding: the count for single runs can differ by two between processors or library versions,
and the lock allows for that.

#trials(..for (label, one) in (([], line), ([, noisy], noisy)) {
  (
    ([Best quench#label], one.trials.quenched),
    ([One published run#label], one.trials.run0),
    ([Defaults#label], one.trials.default),
  )
}) <trials>

= The posterior

At a fixed temperature the same moves draw from the Gibbs posterior, whose histogram Rothman
proposes as a measure of accuracy but does not plot. `samples=` makes such draws at the temperature that the noise implies (@posterior). The
central 95% of a station's draws is typically #ms(n.posterior.width) wide, and holds the true delay
at #percent(n.posterior.covered, digits: 0) of the stations. Moving one station at a time would take thousands of
iterations to shift a long wavelength, so before each iteration we also move all stations together,
by a draw from their joint error. The same joint error gives the `error` column of the table, and
the truth lies within twice that at #percent(n.posterior.covered_by_error, digits: 0) of the
stations. Most of the width is shared between neighbours: it is doubt about structure, and not
about the alignment of traces.

#figure(
  image("Fig/posterior.pdf"),
  caption: [The distribution of #whole(n.posterior.draws) draws at each station of the noisy line,
    about the delay that the defaults return. A notch is a station whose draws stop at the bound.],
) <posterior>

= Rothman's three proposals

The paper ends by proposing three further uses of the method, and tries none of them.

*Frequency-dependent statics*, his equation 26, give each station a phase at each frequency.
`sfphasestatics` keeps that phase smooth: a delay, a rotation, and dispersion of an order that the
data choose. In @phase a stretch of the line is shot with another source, 90 degrees out of phase.
Delays alone mistake that for a step of a quarter period, and reach #percent(n.phase.delays) of the
true stack power. With the phases the stacks tie, at #percent(n.phase.phases).

#figure(
  image("Fig/phase.pdf"),
  caption: [A line with two kinds of source: its stacks, and the rotation found for each shot.],
) <phase>

*Stacking velocities* of the greatest stack power are the aim of `sfannealvelocity`. It anneals a
whole function of time at each place, and then fits smooth interval velocities. Large statics hide
the velocities: on the line of @velocity, with 36 ms of statics and strong multiples, the search
alone is #percent(n.velocity.alone) off. Solving for the statics in turn leaves
#percent(n.velocity.joint).

#figure(
  image("Fig/velocity.pdf"),
  caption: [Velocities found at a few midpoints in the middle half of the line.],
) <velocity>

*Minimum-entropy deconvolution* seeks the filter whose output is spikiest. `sfminentropy` hops
between the local maxima that the iteration of Wiggins (1978) finds. On #n.entropy.trials random
mixed-phase wavelets, the output correlates above 0.9 with the reflectivity in #n.entropy.anneal
cases, against #n.entropy.wiggins for that iteration alone (@entropy). The global search is better by
over 0.01 in #n.entropy.better cases and worse in #n.entropy.worse, so it
#if n.entropy.better > 2 * n.entropy.worse + 1 [beats] else [does not clearly beat] the baseline. A spikier
output is not always a truer one.

#figure(
  image("Fig/entropy.pdf"),
  caption: [How well each method recovers sparse reflections, at the best lag and sign.],
) <entropy>
