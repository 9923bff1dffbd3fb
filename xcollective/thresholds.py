"""Every tuned number, with its reason, in the order of the steps of a fit.

Numbers that follow from mathematics, a file format or the hardware stay beside their code.
"""

# Throughout --------------------------------------------------------------------------------------

#: A share that is about the usual error of a force. What changes the forces by less is left out:
#: lasting behaviour, rests, absent neighbours, a shared drift.
SLIGHT = 0.05
#: The rounds of a search that need only come near, and of one that should have settled long before.
FEW_ROUNDS, MOST_ROUNDS = 6, 30
#: The standard errors by which a model must predict held-out data better than the usual one.
CLEARLY_BETTER = 2.0

# The sample --------------------------------------------------------------------------------------

#: The most observations, and directed pairs of agents, that choices are made from. This bounds the
#: cost of choosing, whatever the size of the data.
SAMPLE_ROWS, SAMPLE_PAIRS = 40_000, 6_000_000
#: The sample is spread over at least this many stretches of time, if there is room for them.
SAMPLE_STRETCHES = 10
#: To that end, or to make up for rests, this many times its observations may be read.
SAMPLE_GROWTH = 4
#: The least and the most frames in a stretch: the longest window must fit, and it is enough to have
#: several times the longest memory of the noise.
STRETCH_LENGTH = (60, 400)
#: Those that it takes to show what lasts, such as a weak swimmer's course.
LASTING_STRETCH = 200
#: About this many distances are kept, enough for the quantiles that place the outermost knots.
SAMPLE_DISTANCES = 200_000
#: The most states, and agents in each, that a model keeps to start simulations from. They are
#: stored with it, so they are few.
STARTS, START_AGENTS = 5, 300

# Pilot fits --------------------------------------------------------------------------------------

#: Folds of a pilot that makes no test.
FEW_FOLDS = 6
#: Functions in a coarse kernel, in the energy that judges the order, and in a force of speed; and
#: intervals in each mode of a view. They are enough for a smooth law, and too few to fit noise.
COARSE_KERNEL, ORDER_KERNEL, COARSE_SPEED, COARSE_INTERVALS = 9, 16, 6, 2
#: The same for a field of position: its size per axis and its degree, by the dimension of space.
COARSE_POSITION = {1: (10, 3), 2: (5, 3), 3: (2, 1)}
#: Evidence within this share of its limit is worded as uncertain.
CLOSE_CALL = 0.2

# The order and the method ------------------------------------------------------------------------

#: Motion counts as deterministic if forces leave less than this share of the variance, once
#: position noise is allowed for.
DETERMINISTIC = 0.05
#: Order 1 is also taken up to this share, if order 2 does worse: the forces may have steps.
ROUGHLY_DETERMINISTIC = 0.25
#: Below this share order 1 is taken without trying order 2, which explains any such motion too.
CLEARLY_DETERMINISTIC = 0.01
#: Where position noise is more than this share of a derivative's variance, what forces leave is a
#: difference of two near numbers, and counts as unknown.
DROWNED = 0.8
#: The noise level is an estimate too, so this many times it is forgiven.
NOISE_ALLOWANCE = 1.2
#: A residual is called a random walk's if white noise in the velocity accounts for this share of
#: it, and for this share of the whole variance, below which that noise is not measurable.
WHITE_OF_RESIDUAL, WHITE_OF_VARIANCE = 0.4, 0.01
#: With no pilot fit to go by, a random walk must account for most of a track's roughness.
BROWNIAN = 0.5
#: The variance within frames needs this many degrees of freedom for each equation. Pairs give a
#: half, and agents that are mostly alone too few.
WITHIN_FRAMES = 0.3

# Windows, lags and stencils ----------------------------------------------------------------------

#: The windows that are tried, in steps. The error is flat near the best, so a coarse ladder does.
WINDOWS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48)
#: The share of an equation's variance that position noise may keep. Under random forcing a
#: longer window would average away the signal faster than the noise.
NOISE_SHARE = {"weak": 0.002, "lagged": 0.75}
#: The share of a typical run that a window may take. At a half, sliding windows come close to
#: generalised least squares on the whole run.
WINDOW_ROOM = {"weak": 0.5, "lagged": 0.25}
#: The position noise that a velocity may keep, as a share of the typical speed: the bias of a cubic
#: force is then a few thousandths.
VELOCITY_NOISE = 0.03
#: The widest stencil, and the observations that a run needs for each frame of it, of the lag and of
#: the memory, so that most of a run still gives equations.
WIDEST_STENCIL = 6
RUN_PER_STENCIL, RUN_PER_LAG, RUN_PER_MEMORY = 12, 5, 4

# Random behaviour and the delay -------------------------------------------------------------------

#: A fit of the noise needs this many equations for each coefficient, or the errors of the forces
#: pass for noise that lasts.
NOISE_EQUATIONS = 15
#: It has settled when a round moves the forces by this share of their variance.
SETTLED_FORCES = 0.4
#: The most fits of a spectrum in one round. The second sharpens peaks that the first saw blurred.
SPECTRUM_ROUNDS = 2
#: The deviance that a further source of randomness must gain. It has up to three parameters, and is
#: the best of some hundreds, for which chance gives about 12.
SOURCE_PRICE = 20.0
#: The most lasting sources in one direction. Bursts need three, and the filter holds no more.
MOST_SOURCES = 3
#: The shortest and longest memory that a periodogram is searched for, in frames. Less is white.
LASTING_FRAMES = (0.5, 128.0)
#: A rhythm lasts at least this many frames. A briefer one could pass for tracking noise.
RHYTHM_FRAMES = 3.0
#: A sideways rhythm is a beat if it outlasts its period, and that is under this many frames. A
#: slower one is taken as a true change of course.
LONGEST_BEAT = 24.0
#: The band about a beat that instruments leave out, as a share of its frequency. Beats differ that
#: much between animals and over time.
NOTCH_WIDTH = 0.25
#: Spectra along and across the heading whose logarithms differ by this are not tried as one.
CLEARLY_DIRECTED = 0.2
#: The filter is corrected by this many of the last innovations, and by averages over these many
#: frames, which between them span every memory that it can have.
ECHO_LAGS, ECHO_MEMORIES = 3, (2, 5, 12, 40)
#: The frames in the brief and the slow average of the innovations' variance. The second spans
#: several bursts.
BRIEF_FRAMES, SLOW_FRAMES = 3, 25
#: Noise comes in bursts if its fourth moment is this many times that of Gaussian noise, which
#: chance leaves within 0.03 of 1. The instruments are then averaged over this many frames.
BURSTY, BURST_FRAMES = 1.1, 3.0
#: Or if the strongest source along the heading keeps its phase for this many radians. Bursts give
#: about 3, and a flaw of the filter that passes for a rhythm about 1.
PULSING = 2.0
#: The shares of the variance that may follow the slow one.
VOLATILE_SHARES = (0.5, 0.85, 0.97)
#: The brief one is extreme above this many times the usual variance, which Gaussian noise hardly
#: ever is. Where bursts are as strong, it must also be above this share of its values.
EXTREME, EXTREME_SHARE = 6.0, 0.995
#: A run's equations count once the filter's variance is within this share of its final value; see
#: `settling`. That may take this many frames, and this share of a typical run.
WARMED_UP, LONGEST_WARM_UP, WARM_UP_SHARE = 0.01, 40, 0.3
#: An agent that was lost for up to this many frames is kept among its neighbours, on a straight
#: line. Over many more, a line is no better a guess than nobody.
LONGEST_ABSENCE = 50
#: Equations count this many frames after such an absence, when the filter has forgotten it.
#: That must leave this share of them, or the standard error would grow by more than the bias falls.
AFTER_ABSENCE, MOSTLY_WHOLE = 10, 0.5
#: Frames read before a block, from which a track's thrust and volatility are known at its start.
TRACK_CONTEXT = 150
#: The prior on a track's thrust is this much wider than their fitted spread. The fast swim in
#: front, so pair forces take up part of the spread, and are then too weak. At 10 it is unstable.
THRUST_MARGIN = 2.0
#: Forcing is said to grow with speed from this share, and some of it always remains at rest.
LEAST_GROWTH, MOST_GROWTH = 0.1, 0.98
#: The size of the random force is tabulated at up to this many speeds, each from this many
#: equations, which give a variance to about 10%.
PROFILE_SPEEDS, PROFILE_EQUATIONS = 8, 300
#: Its variance is said to depend on speed if it changes by this share (RMS), and at least this
#: share remains at rest, so that an agent can start again.
LEAST_ACTIVITY, QUIETEST = 0.2, 0.01
#: The delays that are scanned, in frames, as far as this share of a typical run.
DELAYS_TRIED, DELAY_SHARE = (1, 2, 4, 7, 11, 17, 26, 40), 0.15
#: The standard errors that a delay must exceed. Prompt agents reach about 2.5.
DELAY_EVIDENCE = 3.0
#: The pass corrects the delay only if that column has this slope on its instrument. It is 0.6 to 1
#: as a rule. Near 0, as on interpolated paths, the correction would swamp every force.
LEAST_FORESEEN = 0.2
#: The frames that a delay's standard error allows for interpolating noisy rows. However long the
#: recording, simulated delays are missed by 0.1 to 0.3.
DELAY_BIAS = 0.2

# The self-check ----------------------------------------------------------------------------------

#: The unused instruments are these many frames older: beyond the reach of a light smoothing.
OLDER_INSTRUMENTS = (4, 10, 25)
#: The frames over which the group's innovations are averaged, to show a brief or a lasting cue.
CUE_MEMORIES = (5, 25)
#: The level of each check. There are several, and a right model should rarely be warned about.
CHECK_LEVEL = 1e-3
#: An alternative estimate matters if it differs by this share of the forces.
MATTERS = 0.15
#: A camera moves if the innovations of two agents correlate by this much, which weakens the
#: alignment by a quarter. Those of real fish, ants and people correlate by 0.08 at most.
MOVED_AS_ONE = 0.1
#: With no test of its own, its squared difference must also be this many times its variance: at
#: about four degrees of freedom, that is near CHECK_LEVEL.
BEYOND_CHANCE = 4.0
#: The share of a disturbance that forces may undo in one frame. The kernels' errors are under a
#: tenth at 0.4, and about a third at 0.9.
FAST_RESPONSE = 0.6
#: The mean log depth of the dips that smoothing leaves in a spectrum. Raw tracks of animals have
#: under 0.02, and an average over three frames about 0.1.
SMOOTHED = 0.05

# Crowds ------------------------------------------------------------------------------------------

#: The reach of the forces is sought from this many agents. Among fewer, near pairs are common.
CROWD = 40
#: It is sought in shells, each this factor wider than the last, and set this factor beyond the last
#: that shows a force, since all the data can show a tail that the sample does not.
SHELL, REACH_MARGIN = 1.25, 2.0
#: Among more agents than this, or where all the pairs show no force, the reach is sought within so
#: many distances to the nearest.
VAST, VAST_REACH = 1500, 8
#: Agents are bodies if their closest approach is within this factor of the usual distance to the
#: nearest, or this factor beyond that of points. They get finer knots out to so many times it.
CONTACT_RANGE = 3
#: A push that goes on acting for these frames shows inertia. That of the last frame alone is too
#: like the present one.
PUSH_FRAMES = 3
#: The weight of the evidence for inertia. If it lasts a few frames, a prompt push mimics it.
INERTIA_ODDS = 3.0
#: Jitter is what is quicker than this many frames. A step this many times the usual one is an
#: error of tracking, and no part of the crowd's mean.
JITTER_FRAMES, WILD_STEP = 4, 6
#: Headings that flip in this share of the steps are those of an axis with no front.
FLIPS = 0.01

# Bases and knots ---------------------------------------------------------------------------------

#: Functions in a kernel where derivatives are measured, and where they are estimated. The penalty
#: sets the smoothness, so a size need only exceed what such data can resolve.
KERNEL_SIZE = {True: 36, False: 22}
SPEED_SIZE = 12
#: Functions per axis in a field of position, of velocity and of both, by the dimension of space.
#: They keep a field to hundreds of coefficients, since a solve costs their cube.
POSITION_SIZE = {1: 20, 2: 10, 3: 5}
VELOCITY_SIZE = {1: 12, 2: 5, 3: 4}
JOINT_SIZE = {1: 10, 2: 4, 3: 2}
#: The size and degree of those fields where bursts, spells or unequal speeds would pass for detail.
MODEST_FIELDS = {
    "position": {1: (20, 3), 2: (7, 3), 3: (4, 3)},
    "velocity": {1: (12, 3), 2: (3, 2), 3: (2, 1)},
}
#: And where the sample shows no detail in a field.
SMALL_FIELDS = {"position": MODEST_FIELDS["position"], "velocity": dict.fromkeys((1, 2, 3), (2, 1))}
#: The most intervals that a bin-width rule may ask for, by the number of axes, for that reason.
RULE_LIMIT = (200, 20, 6, 3, 2, 1)
#: Bins per axis in the histograms that a model stores, by the number of axes: about 500 in all.
BINS = {1: 100, 2: 24, 3: 8}
#: The share of noisy values left beyond each end of the knots, where they would only add
#: intervals with no data.
RAREST = 2e-4
#: Nor do knots reach beyond the bulk, all but a TAIL at each end, by more than TAIL_REACH times
#: its width: a tracker's gross errors are commoner than RAREST.
TAIL, TAIL_REACH = 0.02, 2
#: The group travels, and the sample may miss where it went, if one of WANDERING_PARTS stretches
#: has this share of its values outside the range of all the others.
WANDERING, WANDERING_PARTS = 0.05, 8
#: Positions over this share of a periodic box fill it, and a field then joins its ends.
FILLS_BOX = 0.9
#: For deterministic data, automatic knots reach past the data by this share of their range, since
#: a simulation from a new start goes a little farther.
BEYOND = 0.25

# Arenas and walls --------------------------------------------------------------------------------

#: Fewer positions than this trace no outline.
ARENA_POSITIONS = 2000
#: The share of positions left beyond an edge on each side, so that no misdetection moves it.
EDGE_SHARE = 1e-3
#: Positions end abruptly if the outermost lie less than this factor farther out than nine tenths
#: of them. It is 2.0 for a Gaussian cloud, 1.2 for an evenly filled disc and 1.1 for a square.
ABRUPT = 1.5
#: In an arena, a sixth of the sample spans this share of it; a travelling group spans far less.
ARENA_CROSSED = 0.6
#: An ellipse or a turned rectangle must need less than this share of the room of a circle or an
#: upright one. Their extra freedom gains up to a twentieth on a ragged outline.
ARENA_SMALLER = 0.94
#: The share of a shape that the positions' convex hull must fill. It is over 0.9 for the right
#: shape, and 0.76 for a pentagon in a circle.
ARENA_FILLED = 0.87
#: At a wall, the outermost twentieth of the positions lie within this share of the inradius. It is
#: 0.01 to 0.04 for fish and insects in tanks, and 0.13 or more in a soft bowl.
SOFT_EDGE = 0.12
#: How far a wall's force reaches, as a share of the inradius, if it was guessed and if it is known.
#: A guess leaves more to the general field.
GUESSED_REACH, KNOWN_REACH = 0.6, 0.8
#: Intervals in a wall's push and in its forces of velocity, and the power that crowds their knots
#: toward the wall, where the force is steepest.
WALL_INTERVALS, WALL_CROWDING = (10, 6), 1.7
#: Outside the wall, forces of velocity fall to zero over this share of the inradius.
WALL_FADE = 0.05
#: An arena is refused if more than OUTSIDE_SHARE of the positions lie beyond it by WELL_OUTSIDE of
#: its inradius. Reflections, parallax and soft walls put fewer there, or less far.
WELL_OUTSIDE, OUTSIDE_SHARE = 0.2, 0.02
#: Replicates have arenas of their own if their edges differ by this share of the inradius.
ARENAS_DIFFER = 0.1

# Growing the bases -------------------------------------------------------------------------------

#: Bases grow while the residual's share of the variance lies between these. Less is at the level
#: of rounding, and more is noise that no basis will explain.
RESIDUAL_TO_CHASE = (1e-8, 0.5)
#: A larger basis must bring the residual sum of squares down to this share. A field adds
#: hundreds of coefficients, which can learn a few trajectories by heart, so it must do better.
KERNEL_GAIN, FIELD_GAIN = 0.8, 0.4
#: Each round cuts an interval in three, so these place a step to a two-thousandth of one.
GROWTH_ROUNDS = 7
#: A kernel's slope is compared with its median over this many intervals on each side, which is
#: more than the ringing around a step covers.
TREND_INTERVALS = 4
#: The most intervals split in a round, and the least share of the worst misfit that one must
#: have, so that knots go to the steps and not to the smooth parts.
SPLITS, SPLIT_SHARE = 5, 1e-2
#: A part that uses more than this share of its degrees of freedom is limited by its knots.
SATURATED = 0.4
#: The most coefficients that the environment may grow to, for the cost of a solve.
LARGEST_ENVIRONMENT = 700
#: The size and degree of a field of position and velocity together, by the dimension of space.
#: In 3-D even a quadratic one would exceed LARGEST_ENVIRONMENT.
COUPLED_BASIS = {1: (8, 3), 2: (3, 2)}

# The view, neighbours and collisions -------------------------------------------------------------

#: Intervals in each mode of a view, where derivatives are measured and where they are estimated:
#: half those of a kernel, since a mode is weaker and there are up to ten.
VIEW_INTERVALS = {True: 16, False: 9}
#: A view must change the pair forces by the first share. A wrong cutoff or a missed wall can make
#: that much of one, but not the second.
VIEW_MATTERS, STRONG_VIEW = 0.1, 0.25
#: With fewer equations than this, a view's hundred coefficients are not even tested.
VIEW_EQUATIONS = 1000
#: The summary words a contrast that exceeds this many standard errors; it looks at eight.
WORDED_ERRORS = 2.7
#: Speed is fixed if it varies by less than this share, beyond what position noise explains, when
#: it is taken over this many frames on each side. Cruising birds and fish vary by 0.1 or more.
FIXED_SPEED, SPEED_STENCIL = 0.02, 2
#: And agents must turn: their velocity varies by this share of its square, and far more than speed.
TURNS = 0.05
#: The share of neighbours that a map around the agent reaches; the rest are spread thinly.
MAPPED = 0.95
#: The counts of nearest neighbours that are compared. Beyond 8, adjacent ones are hard to tell.
NEAREST_TRIED = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24)
#: Random behaviour is studied under the best of these, which is near enough to any rule for that.
RULES_FIRST = (None, 2, 6)
#: Rules within RULE_CLOSE standard errors of the best in the sample are tried on all the data, up
#: to RULE_FINALISTS of them.
RULE_CLOSE, RULE_FINALISTS = 3.0, 5
#: A body's size lies between the distances that the nearest neighbour is within for these shares
#: of the time. The very closest approaches are tracking errors.
CLOSEST_APPROACHES = (0.01, 0.6)
#: The ratios between the sizes that are tried, first over that range and then around the best.
BODY_STEPS = (1.4, 1.12)
#: Functions in the avoidance, and the share of the times to collision that they span. The longest
#: come from pairs that barely move, and run to infinity.
AVOIDANCE_SIZE, COLLISIONS_SPANNED = 14, 0.9

# The search for parameters -----------------------------------------------------------------------

#: The most passes over all the data. Gauss-Newton steps converge in a few, or the start was wrong.
SEARCH_PASSES = 8
#: A step below this many standard errors changes nothing that the data can tell.
SETTLED_STEP = 0.3

# Sums and their solution -------------------------------------------------------------------------

#: Folds whose sums are kept apart, for held-out scores and the jackknife. More would be shorter
#: than the memory of the motion, and fewer would leave their spread in doubt.
FOLDS = 20
#: The most bytes that the sums and their solution may take: what a laptop can spare.
MEMORY_LIMIT = 4 * 2**30
#: About this many pairs of each block are counted; more would only slow the fit.
TALLIED_PAIRS = 30_000
#: Eigenvalues of the scaled normal matrix below this share of the largest are rounding.
RANK_TOLERANCE = 1e-13
#: An instrument is used if it predicts this many times more than it would by chance. Its bias
#: toward least squares is about the inverse of that.
STRONG_INSTRUMENT = 4.0
#: The noise level comes from the spread between folds if there are this many, with this many
#: values in all, which fixes it to about a tenth. Otherwise it comes from the residuals.
NOISE_FOLDS, NOISE_VALUES = 4, 40

# Penalties ---------------------------------------------------------------------------------------

#: The price of a degree of freedom, where plain marginal likelihood has 1. With many strengths
#: some would otherwise be raised by chance, each adding noise to the curves.
PARSIMONY = 1.15
#: The fall in deviance for which rare shapes, such as detail at very short range, are admitted.
#: Fine detail in velocity is suspect: its instruments are weak, and their bias looks like evidence.
RARE_GAIN, SUSPECT_GAIN = 6.0, 12.0
#: The fall in deviance for another law of speed than Rayleigh's, or a kink in a force. The best of
#: a few gains 2 or 3 by chance, and without a margin nested models would differ by their law alone.
LAW_GAIN = 4.0
#: How fast a kernel's roughness may die away over its range: not at all, within an eighth, and
#: within a thirtieth, for a hard core. The data weigh the three.
ROUGHNESS_DECAY = (0, 8, 30)
#: The power of distance by which it dies away between bodies: 5 would be a force that never fades.
CONTACT_DECAY = 10.0
#: The powers of its degree by which a mode's variance falls: for a smooth field, and a steep one.
MODE_DECAY = (6.0, 2.0)
#: The prior variance of a coordinate with no penalty, in units of that which alone would explain
#: the data. It is finite so that where the data leave a choice, the smallest answer is taken.
FLAT = 1e6
#: The bounds of a strength. At 1 a profile explains the data, and far more is never needed. The
#: lower one counts degrees of freedom: it is as good as none, and yet lets a strength rise again.
WEAKEST, STRONGEST = 1e-7, 1e4
#: A strength within this factor of its lower bound is switched off.
UNUSED = 1e3
#: A search stops when a round gains less deviance than the first, and no strength would rise by
#: more than the second, as a share. The curves then move by a small part of their standard error.
SETTLED_DEVIANCE, SETTLED_STRENGTH = 2e-3, 0.1
#: Deviances this close are alike to the data: half of what one needless parameter gains.
SAME_PEAK = 0.5

# Bands and tests ---------------------------------------------------------------------------------

#: Standard errors by which bands allow a term to be rougher than it seems, and a kernel under
#: random behaviour. A weak hump is smoothed away and leaves a strength near zero, whose likelihood
#: falls far more slowly than its standard error suggests.
BAND_MARGIN, HUMP_MARGIN = 5.0, 60.0
#: FLAT, for bands: wide enough to leave a coordinate free, yet finite where there are no data.
BAND_FLAT = 10
#: Coordinates that the data could move by less than this many prior deviations are not refitted
#: for each fold, which saves most of the jackknife's time.
ACTIVE = 0.02
#: A term with fewer degrees of freedom was shrunk to nothing, so its refits show none of its noise.
SHRUNK = 0.5
#: Numbers kept of the covariance of a penalised term, which keeps a model to hundreds of kB.
STORED_COVARIANCE = 20_000
#: Fewer folds than this have too few patterns of signs to reach SIGNIFICANCE.
TEST_FOLDS = 8
#: A test looks at this many of a term's smoothest shapes, and the weight has halved at the one
#: numbered TEST_TAPER. Real forces are smooth, and rough shapes would only add noise.
TEST_SHAPES, TEST_TAPER = 16, 4
#: Draws from the null distribution, enough to report p < 0.001.
TEST_FLIPS = 4000
#: A term is called present below this p-value. A fit tests several, so the customary 0.05 is only
#: called suggestive.
SIGNIFICANCE, SUGGESTIVE = 0.01, 0.05
#: Nor is it present below this share of the derivative, the size of a basis's own error.
NEGLIGIBLE = 1e-3
#: A model that explains this share leaves no room for a term whose estimate is negligible.
PRECISE = 0.99
#: The central share of distances that the data are said to support.
SUPPORT = 0.99

# Held-out forecasts ------------------------------------------------------------------------------

#: The frames that the filter sees first, and the least and the most that are then forecast. Both
#: must fit in a stretch of the sample.
TRIAL_PAST, TRIAL_FRAMES = 20, (3, 24)
#: The agents that are forecast, the runs for each, and the steps of a run: a fifth of a second of
#: work. In a group of TRIAL_PAIRS, an agent's pairs cost as much again as all the rest.
TRIAL_AGENTS, TRIAL_PATHS, TRIAL_STEPS, TRIAL_PAIRS = 500, 8, 6, 30
#: With fewer forecasts than this, chance would decide the comparison.
FEW_TRIALS = 50
#: A model is warned about at this many times the line's error. A right one is seldom above 1.
POOR_FORECAST = 1.25
#: A run has run away if its median speed ends this many times above nearly all that were observed.
RUNAWAY = 2.0
#: Distributions match within this Kolmogorov-Smirnov distance, or twice that of the data's halves.
MATCH = 0.1
#: The straight line is the best of those through the last position and that so many frames before.
#: At 0 the agent stays where it is, which suits a random walk.
LINE_LAGS = (0, 1, 2, 4, 8)

# Replicates and conditions -----------------------------------------------------------------------

#: Replicates that differ by less than this share of a term are alike. In noiseless data even a
#: basis's own error differs between them significantly.
ALIKE = 0.02
#: The scale of a half-normal prior on the spread between replicates, as a share of the term.
#: Animal groups differ by tenths, and seldom by more than the term itself.
PLAUSIBLE_SPREAD = 0.5
#: Conditions are said to differ at this p-value, which is adjusted for all the tests made.
DIFFERS = 0.05
#: A condition with more replicates is compared in this many bundles of them, which bounds the
#: memory and costs under a twentieth of a band's width.
MOST_UNITS = 32
#: The most permutations; where there are no more than this, every one is tried.
PERMUTATIONS = 20_000
#: Draws that fix the width of a simultaneous band to about a hundredth.
BAND_DRAWS = 5000

# Influence and kinds -----------------------------------------------------------------------------

#: To say that there are kinds at all takes more than CLEARLY_BETTER: a group's agents err together.
KIND_CLEAR = 3.0
#: The stretches of time that are held out in turn for that. They must divide FOLDS.
KIND_PARTS = 4
#: Draws that give the error of a strength to a twentieth.
ROOT_DRAWS = 200
#: The most columns that an agent has for its neighbours when kinds are sought, which bounds the
#: memory; and the most kinds.
NEIGHBOUR_COLUMNS, MOST_KINDS = 120, 6

# Bouts -------------------------------------------------------------------------------------------

#: Agents rest if one state is this many times slower than the other, and a speed between them has
#: under this share of its frequency. Gliding fish have over 1, and those that freeze under a half.
RESTING, VALLEY = 5.0, 0.7
#: A track kicks where its velocity jumps by this χ², which noise reaches once in a thousand times.
KICK_PRICE = 14.0
#: The frames on each side over which a jump is tried, and the share of frames that surely glide.
KICK_WINDOWS, GLIDING = (2, 3, 4, 5, 7, 10, 14), 0.15
#: Agents kick if their turns have this many times more variance as they speed up than between.
KICK_TURNS = 3.0
#: Where speed follows bursts, a force that is steady seems to vary with it by up to this share.
BURST_VARIATION = 0.35

# Selection ---------------------------------------------------------------------------------------

#: Position noise above this share of a step spoils the state that a simulation starts from.
CLEAN_START = 2e-3
#: Larger groups take too long to simulate once for each candidate.
SIMULATED_AGENTS = 200
#: By default errors tie within this share of the group's size, or of the way travelled if less.
TRAJECTORY_TIE = 1e-3
#: With fewer replicates than this, a quarter is not even one, so time is split.
SPLIT_REPLICATES = 4
#: Time is cut into stretches of about this many frames, and into no more than `SPLIT_STRETCHES`.
SPLIT_FRAMES, SPLIT_STRETCHES = 50, 20
#: The most stretches of one part that are simulated, and pairs of agents in all of its frames.
VALIDATION_RUNS, VALIDATION_PAIRS = 5, 3_000_000

# Curves ------------------------------------------------------------------------------------------

#: The observed states that a model keeps to average its environment over, in about 80 kB.
STATES = 4000
#: A point of a curve stands for the states within BLUR standard deviations of it, but for no fewer
#: and no more than these; a cell of a map for MAP_STATES. More would hide how place and velocity
#: go together, and fewer would make the curve ragged.
BLUR, FEWEST_STATES, MOST_STATES, MAP_STATES = 0.7, 150, 1000, 100

# Warnings ----------------------------------------------------------------------------------------

#: The share of steps that may span over a quarter of the box. In one far too small, half do.
LONG_STEPS = 0.25
#: Space looks periodic if this many steps lead from one edge straight to the other. A swap of
#: identities seldom does, and a misdetection does so twice.
WRAPS = 5
#: Two agents share space if this part of one's positions lie nearest to the other's: more than
#: misdetections would give.
SHARED_SPACE = 0.02
#: Agents have explored their space if each half of the recording passes this near to the positions
#: of the other, in units of a track's spread. It is about 1 for a free random walk.
EXPLORED = 0.25
#: With fewer independent equations than this, the noise level itself is in doubt.
FEW_EQUATIONS = 100
#: Trackers seldom jump in more than this share of the steps, so more may be real behaviour.
MANY_OUTLIERS = 0.03
#: Using less than this share of the positions is a loss that the user can mend.
LITTLE_USED = 0.5
#: The share of values outside the knots that can bias a curve, and the equations that it takes to
#: tell that share from chance.
MANY_OUTSIDE, ENOUGH_OUTSIDE = 0.05, 500
#: Two terms stand in for each other if each has CONFOUNDED times the variance of their sum. That
#: matters if each is in doubt by a DOUBTFUL share of the larger, while the sum is not UNKNOWN.
CONFOUNDED, DOUBTFUL, UNKNOWN = 2, 0.2, 0.5
