"""Every number that calibrated inference chooses, with what goes wrong without it.

The figures are from the development cohorts of `docs/reference/evidence.md`, where `python -m
benchmarks.real` and `benchmarks.error_control` can leave out each part. Saved fits of procedure 2
also use those marked "Stored", so a change to one needs its old value in `second_release.py`.
"""

# Evening out depth

#: Differences in depth up to this factor are left to the loadings, which cost no reads. At 3, a
#: bloom to 90% raised alarms in 10% of runs against 3%. At 1.5, 3% fewer discoveries replicated.
TOLERATED_RATIO = 2.0
#: Few counts lie right at a cut-off, so the loadings are too rough there to stand in for much.
TOLERATED_WITH_CUTOFF = 1.2
#: The quantile of the fitted depths from which those factors count. With the minimum, one odd
#: sample would decide how much every other one loses. Stored.
SHALLOW_QUANTILE = 0.1

# The response

#: The weight in the gap of the published method's zeros. The rest goes to the censored normal's,
#: which gains half a point to a point of power on planted changes. Stored.
PUBLISHED_WEIGHT = 2 / 3
#: The variance of a feature's level is drawn toward the median one, as if by this many more
#: samples, since it may have been seen only once. Stored.
PRIOR_SAMPLES = 5

# Variances

#: The degrees of freedom of the prior for each residual variance. With three samples against
#: three, alarms were 6% without it, 2 to 4% with it, and 9 to 18% with limma's own estimate: zeros
#: give a variance far heavier tails than its model allows.
PRIOR_DF = 2
#: A score of the samples differs along a comparison beyond the second of these z values, and does
#: not up to the first. With unequal spread judged at the first, 12% fewer discoveries replicated
#: between studies.
DOUBTFUL_Z, CLEAR_Z = 2.0, 3.0

# The zero point

#: The kernel's width is one standard error, or this many radii of the tightest quarter of the
#: features where that is more. Stored.
KERNEL_RADII = 2
#: A flat peak has next to no curvature. This bounds what that does to the variance. Stored.
LEAST_CURVATURE = 0.3
#: A peak half as high as the best gets a thousandth of its weight, and one of 90% a third. Without
#: rival peaks the FDR was 19% against 7% where half the taxa rise. Stored.
RIVAL_POWER = 10
#: In log odds. The slopes behind the richness are first-order, so it is never surer than this.
#: Without it, the FDR doubled in the paper's strongest compositional effect. Stored.
RICHNESS_SLACK = 0.05
#: In log2 units. A real shift this large shows in the levels too. Without this rule, gut against
#: palm in Moving Pictures, which share few features, had a zero point of 7.
FAR = 2.0
#: The standard error of the bias that no sample size removes, as a share of the bias. Without it,
#: the FDR was 6.7% against 6.0% where abundant taxa fall. Stored.
MODE_ERROR = 0.1
#: Likewise of the disagreement between two modes after a loss of features, up to `LARGE_CHANGE`.
#: With next to none, 3.5% of discoveries conflicted between studies, against 3.3%. Stored.
LOSS_ERROR = 0.3
#: Likewise of the correction for spread. Without it, alarms in a more variable group rose from
#: about 1% to as much as 9%. Stored.
FLOOR_ERROR = 0.4
#: The scale of the Cauchy regression that finds that correction, in standard errors. Stored.
CAUCHY_SCALE = 2
#: Spread explains a table if it leaves a median squared error under this many times that of noise.
#: A more variable group left about 1, and C. difficile infection and vaginosis over 10.
MISFIT = 4
#: In log2 units. No table can show that its zero point is right, so that may not reverse a larger
#: change in share with confidence. This is a promise to the reader, and was not tuned. Stored.
LARGE_CHANGE = 1.0
