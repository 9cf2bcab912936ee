"""Calibrated inference from its definition: dense arrays, loops, and sums over every thinning."""

import numpy as np
from scipy import optimize, stats
from statsmodels.stats.weightstats import DescrStatsW


def shrink(t, skewness):
    if skewness <= 0:
        return t
    return min(t, 6 / skewness * ((1 + skewness * t / 2) ** (1 / 3) - 1) + skewness / 6)


def mode(estimates, se, loading):
    """The highest peak by brute force, and its sandwich variance with that of its rivals."""
    weighted = DescrStatsW(estimates / loading, loading / se)
    deciles = weighted.quantile(np.arange(1, 10) / 10).to_numpy()
    radius = min(np.quantile(np.abs(estimates - loading * bias) / se, 0.25) for bias in deciles)

    def height(bias, width=1):
        return np.exp(-(((estimates - loading * bias) / (width * se)) ** 2) / 2).sum()

    width = max(1, 2 * radius)
    start = max(np.linspace(-6, 6, 1201), key=lambda bias: height(bias, width))
    bounds = {"bounds": (start - 0.01, start + 0.01), "options": {"xatol": 1e-10}}
    bias = optimize.minimize_scalar(lambda b: -height(b, width), method="bounded", **bounds).x
    z = (estimates - loading * bias) / (width * se)
    weights = np.exp(-(z**2) / 2) * (loading / se) ** 2
    influence = weights * (estimates / loading - bias)
    influence /= max(weights @ (1 - z**2), 0.3 * weights.sum())

    places = sorted({bias, *weighted.quantile(np.arange(2, 39) / 40)})
    heights = [0, *map(height, places), 0]
    peaks = [x for i, x in enumerate(places) if heights[i + 1] == max(heights[i : i + 3])]
    own = min(peaks, key=lambda x: abs(x - bias))
    rival = np.average(
        [(x != own) * (x - bias) ** 2 for x in peaks], weights=[height(x) ** 10 for x in peaks]
    )
    return np.array([bias, max(influence @ influence, 1 / weights.sum()) + rival])


class Naive:
    """`counts` are (samples, features), with at most 200 features."""

    def __init__(self, counts, design):
        self.design, self.weights = design, np.linalg.pinv(design)
        self.n, self.df = len(design), len(design) - design.shape[1]
        self.free = 1 - np.diag(design @ self.weights)
        self.shift, last = np.zeros(self.n), np.zeros(self.n)
        for _ in range(5):
            self._thin(counts)
            if np.allclose(self.rates, last, rtol=0.05, atol=0):
                break
            self._find_levels()
            self.shift, last = self.shift + self.score - self.residuals(self.score), self.rates
            self.shift -= self.shift.mean()
        self._thin(counts)
        self._find_levels()
        self._find_response()

    def residuals(self, values):
        return values - self.design @ self.weights @ values

    def scale(self, values):
        return (self.residuals(values) ** 2).sum(axis=0) / self.df

    def _thin(self, counts):
        depths = counts.sum(axis=1) * 2**self.shift
        fitted = self.design @ self.weights @ np.log(depths)
        self.rates = rates = np.minimum(1, 2 * np.exp(np.quantile(fitted, 0.1) - fitted))
        self.k = np.arange(counts.max() + 1)
        self.chance = stats.binom.pmf(self.k, counts[:, :, None], rates[:, None, None])
        self.depth = np.log2(depths * rates)
        self.depth -= self.depth.mean()
        self.seen, self.logs = self.chance @ (self.k > 0), self.chance @ np.log2(2 * self.k + 1)
        self.log_squares = self.chance @ np.log2(2 * self.k + 1) ** 2
        self.prevalence = self.seen.mean(axis=0)
        self.mean = self.logs.sum(axis=0) / self.seen.sum(axis=0)

    def _of_count(self, gap):
        """(possible counts, features)"""
        return (self.k > 0)[:, None] * (np.log2(2 * self.k + 1)[:, None] - self.mean + gap)

    def _slope(self, gap):
        lost = self.k[:, None] * np.diff(self._of_count(gap), axis=0, prepend=0)
        return np.log(2) * np.einsum("sfk,kf->f", self.chance, lost) / self.n

    def hidden(self, gap):
        step = gap - self.mean
        squares = self.log_squares + 2 * step * self.logs + step**2 * self.seen
        return (squares - (self.logs + step * self.seen) ** 2).mean(axis=0)

    def levels(self, size):
        centred = size[:, None] - size @ self.seen / self.seen.sum(axis=0)
        return self.logs - self.seen * (self.mean + centred * self.level_loading / self.prevalence)

    def response(self, size):
        return self.levels(size) + self.gap * (self.seen - np.outer(size, self.seen_slope))

    def _find_levels(self):
        p, spare = self.prevalence, np.maximum(self.seen.sum(axis=0) - 1, 0)
        self.level_loading = np.maximum(self._slope(0), 1e-9 / self.n)
        self.seen_slope = self._slope(1) - self._slope(0)
        noise = (self.levels(self.depth) ** 2).sum(axis=0) / np.maximum(spare, 1)
        steady = self.level_loading / p / np.maximum(noise, np.median(noise))
        self.score = self.levels(self.depth) @ steady / (steady @ self.level_loading)

    def _find_response(self):
        p, spare = self.prevalence, np.maximum(self.seen.sum(axis=0) - 1, 0)
        self.level = self.levels(self.depth + self.residuals(self.score))
        squares = (self.level**2).sum(axis=0)
        self.usual = np.median(squares / np.maximum(spare, 1))
        limit = stats.norm.isf(np.minimum(p, 1 - 0.5 / self.n))
        above = stats.truncnorm(limit, 40)
        variance = (squares + 5 * self.usual) / (spare + 5)
        sd = np.sqrt(variance / above.var())
        censored = sd * (above.mean() - stats.truncnorm(-40, limit).mean())
        lowest = np.nanmin(self.logs / np.where(self.seen > 0, self.seen, np.nan), axis=0)
        self.gap = np.maximum((censored + 2 * self.mean) / 3, self.mean - lowest)
        self.loading = self.level_loading + self.gap * self.seen_slope

        def mean_response(gap, spread):
            wider = stats.truncnorm(limit / spread, 40).mean() * spread
            return stats.norm.sf(limit / spread) * (sd * (wider - above.mean()) + gap)

        self.level_floor, self.floor = (
            (p < 1) * (mean_response(gap, 1 + 1e-5) - mean_response(gap, 1 - 1e-5)) / 2e-5
            for gap in (0, self.gap)
        )
        score = self.response(self.depth) @ self.loading / (self.loading @ self.loading)
        self.fitted = self.response(self.residuals(self.depth + score))
        self.fitted -= np.outer(self.depth - self.residuals(self.depth) - self.shift, self.loading)
        self._moderate()

        slope, seen, swing = self.level_loading, self.seen_slope, p * (1 - p)
        noise = np.maximum(slope**2 * swing + seen**2 * p * variance, 1e-12)
        excess = slope * (self.seen - np.outer(self.depth, seen)) - seen * self.levels(self.depth)
        self.richness = excess @ (slope * swing / noise) / ((slope * swing) ** 2 / noise).sum()

        squares = self.residuals(self.level) ** 2 * self.seen / self.free[:, None]
        weights = p**2 * (squares.mean(axis=0) > 1e-12)
        relative = squares * p / np.maximum(squares.mean(axis=0), 1e-12)
        self.variances = (1 + relative @ weights) / (1 + self.seen @ weights)

    def _moderate(self):
        plain = self.scale(self.fitted) + self.hidden(self.gap)
        abundance = self.fitted.mean(axis=0) + self.mean - self.gap
        trend = np.polyval(np.polyfit(abundance, np.log(plain), 2), abundance)
        # The mean log of s² over its prior is that of an F variable.
        offset = stats.f(self.df, 2).expect(np.log)
        self.moderated = (self.df * plain + 2 * np.exp(trend - offset)) / (self.df + 2)

    def own_variances(self):
        hidden = self.hidden(self.gap)
        squares = self.residuals(self.fitted) ** 2 / self.free[:, None] + hidden
        return self.design @ self.weights @ squares / (self.scale(self.fitted) + hidden)

    def noise(self, on_samples):
        """The weight of own variances, their inflation, the common one, df, and the log spread."""
        squares = on_samples**2
        common = self.design @ self.weights @ self.variances
        floored = np.maximum(common, 0.1)
        spreads = (np.log(floored) + self.variances / floored) / 2
        z = on_samples @ spreads / np.sqrt(self.scale(spreads) * squares.sum())
        weight = abs(z) > 3
        least = max(np.average(common, weights=squares) / self.variances.mean(), 1)
        own = self.own_variances()
        compared = np.minimum(4 * squares / np.abs(on_samples).mean() ** 2, 1)
        pooled = 1 + np.average(own, 0, compared) - own.mean(axis=0)
        ratio = np.average(own, 0, squares) if weight else pooled
        welch = np.clip((squares @ own) ** 2 / ((squares**2 / self.free) @ own**2), 1, self.df + 2)
        df = welch if weight else np.full(len(welch), self.df + 2)
        return weight, np.maximum(ratio, least), least, df, on_samples @ spreads

    def _floor_effect(self, estimates, se, log_spread):
        columns = np.column_stack([self.loading, self.floor * log_spread]) / se[:, None]

        def loss(fit):
            return 4 * np.log1p((estimates / se - columns @ fit) ** 2 / 4).sum() + (fit[1] - 1) ** 2

        fit = optimize.minimize(loss, [0, 1], tol=1e-10).x
        misfit = np.median((estimates / se - columns @ fit) ** 2) / stats.chi2.median(1)
        return fit[1] * log_spread * (fit[1] > 0 and misfit < 4)

    def test(self, contrast):
        """The columns log2fc, se, df and p_value, and the weights that chose the branches."""
        w = np.asarray(contrast) @ self.weights
        of_groups = np.isin(self.design[:, np.flatnonzero(contrast)], [0, 1]).all()
        span = max(2 / np.abs(w).sum(), of_groups)
        own, inflation, least, df, log_spread = self.noise(w)
        estimates, se = w @ self.fitted, np.sqrt(self.moderated * inflation * (w @ w))
        spread = self._floor_effect(estimates, se, log_spread) if own else 0

        z = w @ self.richness / np.sqrt(self.scale(self.richness) * (w @ w) + (0.05 / span) ** 2)
        lost = 0 if spread or abs(z) <= 2 else 0.5 if abs(z) <= 3 else 1
        bias, of_bias = whole = mode(estimates - self.floor * spread, se, self.loading)
        assert abs(bias) * span < 2 or lost == 1  # the rule for far modes has a test of its own
        if lost:
            p, levels = self.prevalence, w @ self.level + (w @ self.shift) * self.level_loading
            scale = p * (self.scale(self.level) * self.df + 5 * self.usual) / (p * self.df + 5)
            scale = (scale + self.hidden(0)) * self.moderated
            scale /= self.scale(self.fitted) + self.hidden(self.gap)
            voters = np.abs(levels) > 1e-8 * np.sqrt(scale * least * (w @ w))
            level = mode(
                levels[voters], np.sqrt(scale * least * (w @ w))[voters], self.level_loading[voters]
            )
            apart = abs(whole[0] - level[0])
            moved = np.clip(level[0], -apart, apart)
            level += [-moved, (max(abs(moved), min(apart, 1 / span)) * 0.3) ** 2]
            bias, of_bias = (1 - lost) * whole + lost * level
            of_bias += (lost == 0.5) * ((whole[0] - level[0]) / 4) ** 2

        log2fc = estimates - self.loading * bias - self.floor * spread
        variance = se**2 + self.loading**2 * (of_bias + bias**2 / 100)
        variance += (0.4 * spread * np.hypot(self.level_floor, self.floor - self.level_floor)) ** 2
        variance += log2fc**2 * (-np.sign(log2fc) * estimates * span > 1)
        t = log2fc / np.sqrt(variance)
        t = list(map(shrink, np.abs(t), np.sign(t) * self.skewness(w)))
        columns = np.column_stack([log2fc, np.sqrt(variance), df, 2 * stats.t.sf(t, df)])
        found = {"own": own, "lost": lost, "spread": spread}
        return columns, {**found, "of_bias": of_bias + bias**2 / 100}

    def joint(self, coefficients):
        """The F statistics and p-values of these coefficients."""
        columns, found = zip(*(self.test(np.eye(len(self.weights))[j]) for j in coefficients))
        own, spread, of_bias = (
            np.array([f[name] for f in found]) for name in ("own", "spread", "of_bias")
        )
        w, scales, r = self.weights[coefficients], self.moderated, len(coefficients)
        of_bias = np.corrcoef(w) * np.sqrt(np.outer(of_bias, of_bias))
        floors = np.hypot(self.level_floor, self.floor - self.level_floor)
        squares, tests = self.own_variances(), []
        compared = np.minimum(2 * np.abs(w) / np.abs(w).mean(axis=1, keepdims=True), 1).max(axis=0)
        pooled = 1 + np.average(squares, 0, compared**2) - squares.mean(axis=0)
        for i, (effects, _, dfs, _) in enumerate(np.stack(columns, axis=2)):
            errors = self.loading[i] ** 2 * of_bias + np.diag(0.4 * floors[i] * spread) ** 2
            best = np.linalg.solve(scales[i] * w @ w.T + errors, effects) @ w
            ratio = np.average(squares[:, i], 0, best**2) if own.any() else pooled[i]
            ratio = max(ratio, self.noise(best)[2])
            best = np.linalg.solve(ratio * scales[i] * w @ w.T + errors, effects)
            statistic = shrink(np.sqrt(best @ effects), self.skewness(best @ w)[i]) ** 2 / r
            tests.append([statistic, stats.f.sf(statistic, r, dfs.min())])
        return tests

    def skewness(self, on_samples):
        both = stats.skew(on_samples) * stats.skew(self.residuals(self.fitted))
        return both * np.sqrt(self.n - 1) / (self.n - 2)
