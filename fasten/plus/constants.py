"""Every number that shapes the answer of FAStENPlus and is not learned from the data, with its reason.

docs/plus-results.md says how much the important ones matter.
"""

import numpy as np

# How features and the response are represented

COMPONENTS = 4  # K = L of the learned prior. More would spread it thin; the wide Bayes factor sees the rest.
# A feature gets between these many cosines: the fewest draw a bump of sd 0.02, and the most are for small data, as
# long as all scores together stay within COSINE_VALUES numbers.
COSINES, COSINE_VALUES = (24, 64), 500_000
NESTED = (1, 3, 8, 16)  # Signal may lie in this many leading components of the response. Each costs power.
ROWS_PER_COMPONENT = 3  # With fewer rows for each component of the response, its covariance cannot be estimated.
NOISE_FLOOR = 1e-9  # The share of a component's variance that counts as noise even in a perfect fit.
NOISE_PRIOR_ROWS = 2.0  # The noise covariance leans to its diagonal with the weight of this many rows.

# The search

LEVEL = 0.05  # Of the Bonferroni tests: for the start on the path, and for concurrent terms.
CAUTION = 0.5  # Log odds that a feature must win by, beyond the prior's. It trades weak features for false ones.
FEWEST_RIVALS = 5  # With few features, multiplicity alone would set no bar at all.
SCREENED = 30  # Features that get an exact Bayes factor in a round. Later rounds screen again.
ALIKE = 0.1  # Features that share more than this of their variance are rivals, and do not move in the same round.
CLOSE = 0.7  # Two features with a higher correlation can hide each other's effect, and are tried as a pair.
MOST_PAIRED = 2000  # Features among which such pairs are sought. The time grows with their square.
MAX_ROUNDS = 200  # A search that needs more gives a ConvergenceWarning.

# The learned Bayes factor

# A feature may be much weaker or stronger than those that the prior was learned from: factors on its variance.
STRENGTHS, STRENGTH_WEIGHTS = np.array([0.004, 0.03, 0.2, 1.0, 5.0]), np.array([0.05, 0.05, 0.15, 0.6, 0.15])
FIRST_SHARE = 0.1  # Of the response's variance, that a feature is expected to explain while none is in.
PRIOR_DOF = 3.0  # The default prior weighs as much as this many coefficients.
LEARNING_STEPS = 3  # Of MacKay's fixed point, where a prior is learned once and not in every round.

# The wide Bayes factor

# Values of g zᵀz, from a signal that is barely seen to a plain one: for one shape, and for a block's first direction.
SHAPE_SIGNALS, BLOCK_SIGNALS = (20.0, 200.0), (0.5, 5.0, 50.0, 5000.0)
WIDE_CAUTION = 1.0  # Added to CAUTION, because this is a second chance for every idle feature.
FURTHER_COLUMNS = 3.0  # Log Bayes factor that earns a selected feature more columns. Less only costs time.
MOST_NEW_COLUMNS = 12  # For a feature in one round, so that a strong one does not use up the rows at once.
MOST_COLUMNS = 0.6  # Of all features together, as a share of the rows. The rest must estimate the noise.

# The sampler for credible sets

SERIOUS_RIVALS = 0.01  # It runs only if some effect's rivals have this much probability.
NEAR, CROWD = 0.25, 60  # It considers features that explain this share of an effect, and so many for each at most.
SWEEPS = 60  # Each adds whole distributions, not draws, so few are enough.

# The weights of rows

FEWEST_TO_WEIGH = 15  # Among fewer rows, none can be called outlying.
ROWS_PER_DISTANCE = 10  # For each component of a Mahalanobis distance. With fewer, an outlier hides in the covariance.
GROSS = 30.0  # A row with over this many times the usual squared residual starts with a low weight.
TAILS = 4.0  # Degrees of freedom of Student's t: the usual choice for robust fitting.
CLEAR_TAILS = 6.0  # Log likelihood ratio that the t needs over the normal, so that tidy data keep even weights.
CLEAR_TREND = 4.0  # Standard errors by which noise must grow with a row's size, before that is taken into account.
WEIGHT_STEPS = 5  # Of the EM algorithm.
OUTLYING = 4.0  # In the estimates, a row counts fully up to this many times the usual variance.
RATIOS = np.append(0, np.geomspace(0.01, 1e9, 89))  # To try, of the noise between subjects over that within them.
ONE_SIDED = 3.0  # Standard errors by which outlying rows must lie on one side, to earn a warning of skewness.

# The surfaces

WIDTHS = 1.6 * 2.0 ** (-np.arange(20) / 2)  # Correlation lengths, as shares of the domain: 1.6 down to 0.002.
BROAD_WIDTHS = 14  # These, down to 0.018, serve any grid. The finer ones are slow, and need a grid that resolves them.
FIRST_WIDTHS = (4, 10)  # Searches start broad and narrow. From a broad start alone, fine signal is never seen.
KERNEL_LEVEL, KERNEL_SHAPE = 0.1, 6.0  # The variance of a surface's constant, and the rational quadratic's exponent.
GAINS = np.geomspace(1e-2, 1e10, 25)  # Signal-to-noise ratios of the first direction, from none to a perfect fit.
UNEXPLAINED_SHARE, MAX_RESPONSE_COMPONENTS = 1e-4, 40  # The response's components stop at whichever comes first.
WEAKEST_DIRECTION = 0.003  # A direction of a feature with a lower signal-to-noise ratio is left out, to save time.
SCALE_PRIOR_DOF = 4.0  # Each τ_j leans to the median with the weight of this many coefficients.
CLEAR_GAIN = 0.05  # A model with more to tune must lower the leave-one-out error by this share.
# The same for concurrent terms that replace no surface, and only add a spike to one. On smooth curves that predicts
# much as a ridge or a step along the diagonal does, but it is a very different surface.
SPIKE_GAIN = 0.2
BOOST = 3.0  # A feature's own shape gets this many times the kernel's variance in the signal.
SHAPE_COST = 5.0  # Log evidence that each shape must earn: about the log of how many there were to pick from.
RULED_OUT = 2.0  # A prior with this much less log evidence is ruled out, as by a likelihood ratio test at 5%.
DEGREES = (1, 2, 4, 8, 16)  # Numbers of polynomials to try for a concurrent slope.

# Their refinement

KNOTS_PER_WIDTH = 2.5  # Enough for a sum of Gaussians to look smooth.
# Most knots are quiet, and a few carry the surface: shares of the knots, and of the variance, at each size.
KNOT_SHARES, VARIANCE_SHARES = np.array([0.94, 0.04, 0.02]), np.array([0.03, 0.17, 0.80])
EP_STEPS, EP_DAMPING = 4, 0.5  # More steps do not lower the error of the surfaces.
FAINTEST, NEGLIGIBLE_SHARE = 1e-3, 0.02  # Measurements and widths that count for less are left out, to save time.
MAX_MEASUREMENTS, MAX_KNOTS = 120, 2500  # For a feature. With more, the data outweigh the prior: no refinement.

# Dense models

FOLDS = 5
PENALTIES = np.logspace(2, -11, 27)  # Of ridge, over the features' total variance: from the mean to least squares.
DENSE_WIDTH = 8  # Of the smooth ridge, in WIDTHS: a tenth of the domain. The plain ridge covers what is finer.
MOST_CONCURRENT = 1000  # Features in the concurrent ridge, whose time grows with their cube.
QUICK_PRODUCTS, MOST_QUICK_ROWS = 2e8, 2000  # The work and the rows that the check against ridge may take.
DENSE_GAIN = 0.1  # The share of the sparse model's error that ridge must remove to earn a warning.
