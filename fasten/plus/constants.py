"""The numbers of the model of FAStENPlus that are not learned from the data, with their reasons.

Those that only steer the computation stand in the module that uses them.
"""

import numpy as np

# The response

UNEXPLAINED_SHARE, MOST_COMPONENTS = 1e-4, 40  # Its components stop at whichever comes first.
FEWEST_COMPONENTS = 8  # Even if they explain less, so that one dominant effect does not hide the others.
COMPONENTS_PER_ROOT = 1.25  # Times √n. With more components, the errors in their covariance spoil the leading ones.
EVEN_SPREAD = 2.0  # Points of a curve whose sd is within this factor of the whole curve's are not rescaled.
CHANCE_OF_QUIET = 0.01  # Nor is a feature's point whose low sd is at least this likely to be chance.

# Σ and Λ

NOISE_FLOOR = 1e-7  # The share of a component's variance that counts as noise even in a perfect fit.
NOISE_PRIOR_ROWS = 2.0  # Σ leans to its diagonal with the weight of this many rows.
EFFECT_PRIOR_ROWS = 6.0  # Λ leans to a kernel with the weight of this many coefficients.
UNLIKE_SHARE = 0.2  # Of the response's own spectrum in that kernel. Else the first effects would hide unlike ones.

# The prior of a feature's effect

KERNEL_LEVEL, KERNEL_SHAPE = 0.1, 6.0  # The variance of a surface's constant, and the rational quadratic's exponent.
SMOOTH_WEIGHT, BAND_WEIGHT, SHAPE_WEIGHT = 0.55, 0.15, 0.3  # Of the three families of kernels.
SIZES = 0.05 * 3.0 ** np.arange(-11, 16)  # The values of τ: the variance of an effect, where the response has 1.
FAINTEST_SIGNAL = 5.0  # An effect is one that adds at least this to the whitened sum of squares.
OVER_BACKGROUND = 2.0  # Beside a background, it is also this many times what that gives to each feature.
LIKE_OTHERS, SIZE_SPREAD = 0.85, 0.8  # The chance that an effect has the common κ and τ, and the sd of its log τ then.
EVEN_GAIN_WEIGHT = 0.15  # The chance that an effect is spread over t as the noise is, and not as Λ says.
DOUBT_OF_SHAPE = 0.6  # In the estimates, a shape gets this much broader variation beside it, so that its band holds.

# The prior of the terms

CAUTION = 0.5  # Log odds that a feature must win by, beyond the prior's. It trades weak features for false ones.
FEWEST_RIVALS = 5  # With few features, multiplicity alone would set no bar at all.
CONCURRENT_WEIGHT = 0.1  # The chance that a feature with an effect has a concurrent one.
BACKGROUND_COST = 6.0  # The log likelihood that the background must earn: its prior odds, and the choice of its sizes.
WEAK = 0.03  # The largest share of the response's variance that the background gives to one feature.

# Bands

DOUBT_OF_SMOOTHNESS = 2.0  # The log evidence that a rougher prior may lose, as in a 95% likelihood interval.
ROUGHEST = 3.0  # That prior's variance over the estimate's. A narrow pulse has two steps, and little variance.
CALM = 0.2  # The variance of the rough kernel where the estimate is flat, over its mean variance.
BLOW_UP = 5.0  # On a scalar feature's prior variance. Its band can be no wider than that of least squares in any case.
ROUGH_SHARE = 0.5  # The least share of the rough kernel in t, where a scalar feature has an effect.
VAGUE_LEVEL = 30.0  # The prior sd of a surface's mean over s, in units of the surface's own size.

# The weights of rows

TAILS = 4.0  # Degrees of freedom of Student's t: the usual choice for robust fitting.
CLEAR_TAILS = 6.0  # Log likelihood ratio that the t needs over the normal, so that tidy data keep even weights.
CLEAR_TREND = 4.0  # Standard errors by which noise must grow with a row's size, before that is taken into account.
OUTLYING = 4.0  # In the estimates, a row counts fully up to this many times the usual variance.
