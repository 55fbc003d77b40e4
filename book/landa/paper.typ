#import "../style.typ": *
#let n = json("numbers.json")
#let (example, marine, anticline) = (n.example, n.marine, n.anticline)
#let hardest = n.trials.rows.last()
#let error(share) = percent(share, digits: 2)
#let count(one) = [#one.solved of #n.trials.runs]

#show: paper.with(
  title: "Layer velocities and depths without picking",
  after: [E. Landa, D. Kosloff, S. Keydar, Z. Koren and M. Reshef (1988), A method for
    determination of velocity and depth from seismic reflection data: _Geophysical Prospecting_
    36, 223–243],
  abstract: [
    Coherency inversion changes a layered model until unstacked traces agree along its reflection
    times. We rebuild the synthetic example of Landa et al. and stand-ins for their two field lines.
    On the example, the published search ends with velocities within
    #error(example.published.velocity) after #whole(example.published.evaluations) evaluations a
    layer, where they needed 100 to 200. From velocities #percent(hardest.error, digits: 0) off it
    solves #count(hardest.published) trials, and `sfcoherencyinvert` with its defaults solves
    #count(hardest.default), at #whole(hardest.default.evaluations) evaluations a layer.
  ],
)

= The method

Each layer has one velocity, and its base is a cubic spline through a few knots. Rays give the time
$tau_j$ of the base's reflection on trace $u_j$ of a gather of $J$ traces. At each lag $k$ of a
short window, the traces' semblance is
$ s_k = (sum_j u_j (tau_j + k Delta t))^2 / (J sum_j u_j^2 (tau_j + k Delta t)). $
The first objective is the mean of $s_k$ over lags and gathers. The second weights each $s_k$ by
the square of the wavelet at that lag, and counts it as negative where the stack and the wavelet
differ in sign. A Nelder–Mead simplex maximises one and then the other over a layer's velocity and
depths, from the top layer down. One evaluation is one tracing of all rays. Here that is

```
sfcoherencyinvert search=plain joint=n polarity=normal
```

The paper leaves some settings open. We take a window of one period, and stop when the simplex's
values agree to 1%. Before each layer's search, its base is placed at the start's zero-offset times
beneath the layers found so far. The first simplex must stay on the reflection: its velocity edge, of
15%, moves the base so as to keep those times, and its depth edges are a quarter of a period. Where
the answer misses the reflection, or a random velocity elsewhere looks promising, the search restarts
from there, as the paper suggests. `segments=y` gives its piecewise-constant lateral velocities.

Our defaults differ in three ways. They first scan the velocity at fixed zero-offset time, with a
wide window. They follow the reflection along the line, and restart after a cycle skip. At last they
refine all layers together by Gauss–Newton steps, which also choose the model's form and give the
errors. Those few steps are not in the counts below.

= Rays

Aiming a ray at every receiver is slow, so the times are interpolated within a fan, and rays are
aimed only where the curve folds or breaks (@rays). For the deepest base and #n.rays.receivers
receivers, the fan takes #n.rays.fan rays and aiming takes #n.rays.aimed. The paper gives 10 and
about 100. Our fan is larger because it covers every take-off angle, and is halved until its
neighbours agree. The two sets of times differ by at most #ms(n.rays.difference, digits: 3).

#figure(
  image("Fig/rays.pdf"),
  caption: [One shot over the model of Example 1. (a) Rays to every third receiver. (b) Interpolated
    times as lines, and two-point times as crosses. (c) Their difference. Compare Fig. 3 of Landa
    et al.],
) <rays>

= The two objectives

@contours maps both objectives for the paper's test, a flat layer of 2000 m/s and 250 m. Semblance
has a broad top, because a curve that runs parallel to the reflection is nearly as coherent as the
right one. The weighted objective turns negative on such curves and so fixes the zero-offset time.
What is left is a ridge along which velocity and thickness trade off.

Landa et al. found local maxima in a close view of semblance, which the weighting removed. Our top
is flat and has no distinct ones: we interpolate between samples, and damp the ratio where a window
holds almost no energy. The weighted objective has weak side ridges a period from the main one, so
it cannot serve as the first stage.

#figure(
  image("Fig/contours.pdf"),
  caption: [Both objectives for one gather without noise. The cross is the truth. Compare Figs. 4a,
    4b and 5 of Landa et al., which show the same functions with the sign reversed.],
) <contours>

= Three examples

The authors' data are not public, so synthetic stand-ins replace them, field lines included.
`sflayergathers` makes them with a 25 Hz Ricker wavelet and noise of the same band. It shares its
ray tracer with the inversion, so these examples test the search and not the physics. The manual
gives results on wave-equation gathers and on a real line.

*Example 1* (@example) has the paper's velocities, knots and twenty CMP gathers, and a start that
is 20% off. We assumed the depths, twelve offsets up to 480 m, and noise at 0.3 of the wavelet's
peak.

#figure(
  image("Fig/example.pdf"),
  caption: [Example 1: the models, their velocities in the middle of the line, and their times on
    the middle gather. Dots are knots. Compare Fig. 7 of Landa et al.],
) <example>

*The marine line* (@marine) has their 25 shots into 48 channels, 50 m apart from 450 m, and four
nearly flat reflections close to their times. We assumed the velocities. The start is 25% off, as
theirs was. #if marine.published.solved [Both searches converge.] else [Here we fall short: they
  converged, and our plain simplex does not. On so long a spread, the start's curves leave the
  reflections after a few traces, and semblance has no slope to climb. The program warns of this,
  and the default scan of velocity finds all four layers.]

#figure(
  image("Fig/marine.pdf"),
  caption: [The stand-in for the marine line. Compare Figs. 9 and 10 of Landa et al.],
) <marine>

*The anticline* (@anticline) has their 32 shots into 24 channels, 70 m apart from 245 m. As in the
paper, the start comes from zero-offset times and stacking velocities, which we round to 10 ms and
100 m/s and pass as `picks=`. The spread is half the greatest depth, so the deepest velocity is
weakly held: times that are right to #ms(anticline.published.time) leave it
#error(anticline.published.velocity) off after the published search.

#figure(
  image("Fig/anticline.pdf"),
  caption: [The stand-in for the anticline. Compare Figs. 12 to 14 of Landa et al.],
) <anticline>

#let rows(title, one) = (
  (title, [start], error(one.start.velocity), error(one.start.depth), ms(one.start.time), []),
  ..("published", "default").map(method => {
    let row = one.at(method)
    ([], method, error(row.velocity), error(row.depth), ms(row.time), whole(row.evaluations))
  }),
)
#figure(
  results(
    ([Line], [Model], [Velocity], [Depth], [Time], [Evaluations]),
    ..rows([Example 1], example),
    ..rows([Marine], marine),
    ..rows([Anticline], anticline),
  ),
  caption: [Errors of the worst velocity, of the worst base (rms) and of all times (rms), and the
    mean evaluations a layer. Landa et al. report 100 to 200 evaluations, and give no errors.],
) <errors>

= How near must the start be?

@errors holds one run of each line. For @trials we repeat Example 1 with new noise, and with each
layer's velocity too high or too low at random. A run is solved when every velocity is within 2%
and every base within 1.5%. The published counts include the random velocities that are tried for a
restart, and the restarts themselves.

#figure(
  results(
    ([Start off by], [Published: solved], [Evaluations], [Default: solved], [Evaluations]),
    ..n.trials.rows.map(row => (
      percent(row.error, digits: 0),
      count(row.published),
      whole(row.published.evaluations),
      count(row.default),
      whole(row.default.evaluations),
    )),
  ),
  caption: [Repeated runs of Example 1, with the mean evaluations a layer.],
) <trials>
