"""Every number that shapes the answer of FAStENPlus and is not learned from the data, with its reason."""

import numpy as np

# The response

UNEXPLAINED_SHARE, MOST_COMPONENTS = 1e-4, 40  # Its components stop at whichever comes first.
COMPONENTS_PER_ROOT = 1.25  # Times √n. With more components, the errors in their covariance spoil the leading ones.
EVEN_SPREAD = 2.0  # Points of a curve whose sd is within this factor of the whole curve's are not rescaled.
NOISE_FLOOR = 1e-7  # The share of a component's variance that counts as noise even in a perfect fit.
NOISE_PRIOR_ROWS = 2.0  # Σ leans to its diagonal with the weight of this many rows.
EFFECT_PRIOR_ROWS = 6.0  # Λ leans to a kernel with the weight of this many coefficients.
UNLIKE_SHARE = 0.2

# The prior of a feature's effect

KERNEL_LEVEL, KERNEL_SHAPE = 0.1, 6.0  # The variance of a surface's constant, and the rational quadratic's exponent.
SMOOTH_WEIGHT, BAND_WEIGHT, SHAPE_WEIGHT = 0.55, 0.15, 0.3  # Of the three families of kernels.
SIZES = 0.05 * 3.0 ** np.arange(-11, 16)  # The values of τ: the variance of an effect, over that of all effects.
FAINTEST_SIGNAL = 5.0  # An effect is one that adds at least this to the whitened sum of squares.
EVEN_GAIN_WEIGHT = 0.15  # The probability that an effect is spread over t as the noise is, and not as Λ says.
LIKE_OTHERS = 0.85
SIZE_SPREAD = 0.8
LIKELY = 0.1
CAUTION = 0.5  # Log odds that a feature must win by, beyond the prior's. It trades weak features for false ones.
FEWEST_RIVALS = 5  # With few features, multiplicity alone would set no bar at all.
CONCURRENT_WEIGHT = 0.1  # The probability that a feature with an effect has a concurrent one.

# The background

BACKGROUND_COST = 4.0  # Log likelihood that it must earn.
WEAK = 0.03  # The largest share of all effects' variance that the background gives to one feature.

# The work

COSINES, COSINE_VALUES = (24, 64), 500_000  # A feature's scores for the screen, and all features' together.
DIRECTIONS = 32  # Of a feature, in its Bayes factor.
SCREENED = 12  # Features that get an exact Bayes factor at a time.
ALIKE = 0.1  # Features that share more than this of their variance are rivals, and do not move in the same round.
CLOSE = 0.7  # Two features with a higher correlation can hide each other's effect, and are tried as a pair.
BACKGROUND_RANK = 700
MAX_ROUNDS = 200  # A search that needs more gives a ConvergenceWarning.
WEAKEST_DIRECTION = 0.003  # A direction of a feature with a lower signal-to-noise ratio is left out, to save time.

# The weights of rows

FEWEST_TO_WEIGH = 15  # Among fewer rows, none can be called outlying.
ROWS_PER_DISTANCE = 10  # For each component of a Mahalanobis distance. With fewer, an outlier hides in the covariance.
GROSS = 30.0  # A row with over this many times the usual squared residual starts with a low weight.
TAILS = 4.0  # Degrees of freedom of Student's t: the usual choice for robust fitting.
CLEAR_TAILS = 6.0  # Log likelihood ratio that the t needs over the normal, so that tidy data keep even weights.
CLEAR_TREND = 4.0  # Standard errors by which noise must grow with a row's size, before that is taken into account.
WEIGHT_STEPS = 5  # Of the EM algorithm.
OUTLYING = 4.0  # In the estimates, a row counts fully up to this many times the usual variance.

# The refinement of the surfaces

KNOTS_PER_WIDTH = 2.5  # Enough for a sum of Gaussians to look smooth.
# Most knots are quiet, and a few carry the surface: shares of the knots, and of the variance, at each size.
KNOT_SHARES, VARIANCE_SHARES = np.array([0.94, 0.04, 0.02]), np.array([0.03, 0.17, 0.80])
EP_STEPS, EP_DAMPING = 4, 0.5  # More steps do not lower the error of the surfaces.
FAINTEST, NEGLIGIBLE_SHARE = 1e-3, 0.02  # Measurements and widths that count for less are left out, to save time.
MAX_MEASUREMENTS, MAX_KNOTS = 120, 2500  # For a feature. With more, the data outweigh the prior: no refinement.
OVERSHOOT = 1.3
DOUBT_OF_SHAPE = 0.7
CROWD_RANK = 4
SWEEPS = 60
NEARLY = 60
FINER = 0.1
