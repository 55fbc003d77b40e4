#import "../style.typ": *
#let n = json("numbers.json")
#let (published, alone, default) = ("published", "alone", "default").map(key => n.statics.at(key))
// A number of one cell of the tables; none where this build has not run that cell.
#let get(case, method, key) = (
  n.cases.at(case, default: (:)).at(method, default: (:)).at(key, default: none)
)
#let cost(case, method) = whole(get(case, method, "evaluations"))
#let cell(case, method) = {
  let (trials, converged) = ("trials", "converged").map(key => get(case, method, key))
  if trials == none { return [not run] }
  let outcome = if converged > 0 { cost(case, method) } else {
    let value = get(case, method, "value")
    [stays at #fixed(value, digits: if value < 0.01 { 6 } else if value < 1 { 3 } else { 1 })]
  }
  [#outcome (#converged/#trials)]
}

#show: paper.with(
  title: "Global search by annealing and the simplex",
  after: [P. Liu, S. Hartzell and W. Stephenson (1995), Non-linear multiparameter inversion using a
    hybrid global search algorithm: applications in reflection seismology: _Geophysical Journal
    International_],
  abstract: [
    We repeat the authors' three examples with `sfhybridsearch`. Their paper leaves the hybrid open
    to several readings. The one that comes nearest to their statistics finds the minimum of the 10-D
    Rosenbrock function in #cost("rosenbrock10", "liu") evaluations, where they took 30,000. Our
    default method takes #cost("rosenbrock10", "auto"). No reading reproduces their statics: ours
    reaches #percent(published.share, digits: 0) of the true stack power, and they reached 96.7%. Our
    default search, as a black box, reaches #percent(alone.share).
  ],
)

= The method

The hybrid keeps a simplex of $N + 1$ random models. It changes them by the moves of Nelder and
Mead, and by random steps
$ Delta m_i = xi_i chi, quad chi = T tan(pi (xi - 1 slash 2)), $
where $xi$ is uniform on $(0, 1)$, $xi_i$ is uniform within plus and minus the range of unknown $i$,
and $chi$ is drawn again until $abs(chi) < 1$. The temperature $T$ is thus a step length. A step
that raises the objective by $Delta E$ is accepted with probability
$alpha^(Delta E slash Delta E_a)$, where $Delta E_a$ is the mean accepted change at the last
temperature. After $10 N$ accepted steps, $T$ falls.

The paper adds the two kinds of move, but does not say to which vertex, nor how a simplex move that
needs several evaluations enters the sum. Two of its statistics limit the choice: 50 to 90% of the
steps are accepted, and its counts imply about 8 evaluations for each accepted step. _Our reading_,
`method=liu`, makes three simplex moves and then one random step from the latest model. On the 10-D
Rosenbrock function it accepts #percent(get("rosenbrock10", "liu", "accepted"), digits: 0) of its
steps, at #fixed(get("rosenbrock10", "liu", "cost")) evaluations each. `origin=best` makes $N$
simplex moves and steps from the best vertex. It converges sooner, but leans far more on the simplex
than the authors' program did. @readings lists the readings that we tried.

#figure(
  results(
    ([Step from], [Simplex moves], [$N = 10$], [$N = 50$]),
    ([a random vertex], [2], [446,000], [stays at 18]),
    ([a random vertex], [3], [186,000], [stays at 3.1]),
    ([the latest model], [2], [462,000], [stays at 2.6]),
    ([the latest model], [3], cost("rosenbrock10", "liu"), cost("rosenbrock50", "liu")),
    ([the latest model], [4], [45,000], [4,500,000]),
    ([the best vertex], [$N$], cost("rosenbrock10", "best"), cost("rosenbrock50", "best")),
    ([Liu et al.], [], [30,000], [800,000]),
  ),
  caption: [Evaluations to the minimum of the Rosenbrock function, by `origin=` and `moves=`. The
    round figures are from single runs outside this flow.],
) <readings>

We take $alpha = 0.75$, and the mean of $abs(Delta E)$. The paper gives no tolerance, so we count
evaluations until the objective is under $10^(-6)$.

Our default, `method=auto`, is not the authors' method. It first descends by a quasi-Newton method
from the middle of the box. Then jumps of one unknown, moves along valleys, evolving populations and
restarts take turns. It too sees only the objective's values.

= The Rosenbrock function

The function is $sum_(i < N) 100 (x_(i + 1) - x_i^2)^2 + (1 - x_i)^2$, and the schedule is
$T_k = 0.13 (0.98)^k$. We assume bounds of $plus.minus 2$. @rosenbrock repeats the authors' first table.

#figure(
  results(
    ([$N$], [Liu et al.], [Our reading], [Best vertex], [Annealing], [Simplex], [Default]),
    ..(("10", [30,000 (2/2)]), ("50", [800,000 (2/2)]), ("100", [5,000,000 (3/3)])).map(
      ((size, theirs)) => (
        size,
        theirs,
        ..("liu", "best", "anneal", "simplex", "auto").map(one => cell("rosenbrock" + size, one)),
      ),
    ),
  ),
  caption: [Mean evaluations to the minimum of the Rosenbrock function, or the lowest value reached.
    In brackets, the trials that converged and those made.],
) <rosenbrock>

As in the paper, the hybrid succeeds in 50 dimensions, where annealing alone fails
(@convergence). But our reading needs several times the authors' evaluations, and does not converge
in 100 dimensions within our limit. Steps from the best vertex match their counts of evaluations, but
spend them on far fewer temperatures: #whole(get("rosenbrock50", "best", "iterations")) in 50
dimensions, against their 200 and our reading's #whole(get("rosenbrock50", "liu", "iterations")). In 10
dimensions the authors' annealing converged and their simplex did not; our annealing, on the hybrid's
schedule, does not, and our simplex usually does.

#figure(
  image("Fig/convergence.pdf"),
  caption: [The lowest value found so far, for every trial; a dot marks its last gain. Compare (d)
    with Fig. 5 of Liu et al., and (e) and (f) with their Fig. 7.],
) <convergence>

= Waveform inversion

The unknowns are the reflection coefficients of layers one sample thick. The objective is the sum of
squared differences between two seismograms with all internal multiples, made with the source
$sin(2 pi i slash 4) exp(-i slash 5)$. One earth has reflectors at layers 5 and 10, for which we
assume 0.4 and $-0.3$. The other has 100 random ones within $plus.minus 0.2$; ours stand in for the
authors'. The schedule is $0.13 (0.97)^k$, and @waveforms repeats their second table.

#figure(
  results(
    ([Layers], [Bounds], [Genetic], [Liu et al.], [Our reading], [Best vertex], [Default]),
    ..(
      ("sparse", [30], [−1, 1], [310,000 (3/10)], [250,000 (3/3)]),
      ("dense", [100], [−1, 1], [–], [4,600,000 (2/5)]),
      ("narrow", [100], [−0.5, 0.5], [–], [5,700,000 (3/3)]),
      ("skewed", [100], [−0.5, 1], [–], [–]),
    ).map(((case, ..theirs)) => (..theirs, ..("liu", "best", "auto").map(one => cell(case, one)))),
  ),
  caption: [Evaluations in the waveform inversion, as in @rosenbrock. The genetic algorithm's figure
    is the one that Liu et al. quote. At 100 layers our hybrid was stopped after at most
    #whole(get("dense", "liu", "spent")) evaluations, and our default after
    #whole(get("skewed", "auto", "spent")). `scons full=y` makes as many trials as the authors, and
    longer ones.],
) <waveforms>

With wide bounds a random start is nearly opaque, and the hybrid can be trapped with its largest
errors in the deep layers (@acoustic), as three of the authors' five trials were. Narrower bounds
help, as they found. Our default owes its speed here to the middle of the box, which is a
transparent earth. The last row takes that away, and it too is trapped.

#figure(
  image("Fig/acoustic.pdf"),
  caption: [(a) The source, and the response of the earth with two reflectors. (b) The true
    coefficients, and the first trial of each method. Compare Figs. 3 and 6 of Liu et al.],
) <acoustic>

= Residual statics

The line has 30 shots into 48 channels, and so 107 delays, uniform within ±40 ms. The authors copied
one vibroseis trace 1,440 times. It is not public, so a synthetic trace of 20 to 80 Hz stands in,
400 ms long like their window. The objective is the power of the stack, and the schedule is their
cosine from 0.5 to 0.001. They take 3,000 steps, as `scons full=y` does; this build takes
#whole(published.iterations).

#let row(name, run) = (
  name,
  whole(run.evaluations),
  percent(run.share),
  percent(run.skipped, digits: 0),
)
#figure(
  results(
    ([Method], [Evaluations], [Share of true power], [Traces cycle-skipped]),
    ([Liu et al.], [–], [96.7%], [at the ends only]),
    row([Our reading, from random delays], published),
    row([Our search alone, from random delays], alone),
    row([Our defaults], default),
  ),
  caption: [The statics example. Our search alone is cut off at the count shown.],
) <powers>

Our reading runs through the whole cosine, and falls far short of the paper (@powers, @statics). A
random step moves every station at once, and so almost never finds a station's next cycle. Our own
search moves one station at a time, and then whole groups along the directions in which the power
changes least, which frees stations that a drifting constant has pushed against their bounds. It
passes the authors' figure from some starts only, and this start
#if alone.share > 0.967 [is] else [is not] one of them.

A black box cannot see the line's structure, which solves it far sooner. By default, `problem=statics`
starts from the lags between neighbouring stations. That start already has
#percent(default.first, digits: 0) of the true power, and leaves the search almost nothing to do.

#figure(
  image("Fig/statics.pdf"),
  caption: [(a) to (d) All 1,440 traces in order of CMP, so that a gather's width shows its fold.
    True statics give horizontal lines. (e) The stack power in each search. Compare Figs. 8 and 9 of
    Liu et al.],
) <statics>
