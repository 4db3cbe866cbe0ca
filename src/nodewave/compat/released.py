"""The classes that format 1 and the pickles of 0.1.0 and 0.2.0 name. These lists never change.

All module paths are below `nodewave`, and are those of the release, whatever is there today.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from nodewave.compat.records import Record

# Each class of 0.2.0, the tag that it is read as, and its attributes. Those of a named tuple stand
# in brackets. One with a question mark may be absent, and is then None. A star marks a class
# that descended from `ABC`.
_CLASSES = """
approximation.segmentation.task.Segmentation segmentation pieces signal error explained sigma
approximation.task.Approximation approximation signal coefficients error
compat.gaussian.calibration.Calibration early_calibration center temporal units bounds slopes
    intercept
compat.gaussian.fit.Fit early_fit* description error model calibration timing labels positioned
compat.gaussian.fit.Timing early_timing (correction calibration error)
compat.gaussian.time_correction.TimeCorrection early_correction model period weights
detection.faults.result.Faults faults flags expected score episodes
detection.monitoring.baseline.CountScale count_scale dispersion
detection.monitoring.baseline.Season season origin unit trend
detection.monitoring.clock.Clock clock calendar step date
detection.monitoring.events.Event event number nodes shift widespread window n_steps
detection.monitoring.events.Tracker tracker graph windows reference rate rises_only events n_events
detection.monitoring.monitor.Alarm alarm time since nodes change p_value
detection.monitoring.monitor.Monitor monitor _watched _clock _scale _season _tracker _values
    _anomalies _times _alarms _n_updates _undated_names
detection.monitoring.scorers.SumScores sum_scores patterns spread scores
detection.monitoring.windows.Window window length persistence given_the_others scorer median spread
detection.pursuit.Pursuit pursuit* dictionary n_terms
detection.result.Detection detection significant p_value regions null
detection.result.Region region nodes change score p_value relative_risk?
detection.scan.Scan scan* trees max_regions
detection.scans.covariance.CovarianceScores covariance_scores sets n_trees mean precision
detection.scans.patterns.Patterns patterns mean scale shapes
detection.scans.set_scores.SetScores set_scores trees spread penalty
dictionaries.fourier.FourierBasis fourier_basis* _graph _n_atoms _matrix _high _values _vectors
    _duals _orthonormal _dtype
dictionaries.frames.bank.FilterBank filter_bank* _graph _n_atoms _series _coefficients _matrix
    _bound _adapted
dictionaries.frames.spectral_wavelet.SpectralWaveletFrame spectral_wavelet_frame* _graph _n_atoms
    _series _coefficients
dictionaries.frames.windowed.WindowedFourierFrame windowed_fourier_frame* _graph _n_atoms _series
    _coefficients
dictionaries.learned.LearnedBasis learned_basis* _graph _n_atoms _vectors _measured _fingerprints
dictionaries.piecewise.bandlimited.PiecewiseBandlimitedDictionary piecewise_bandlimited* _graph
    _n_atoms _trees _per_set _blocks _first_atoms _matrix
dictionaries.piecewise.best_basis.BestBasis best_basis* _graph _n_atoms _tree _family _transform
    _cost _fingerprints
dictionaries.piecewise.best_walsh.Rotations rotations (firsts seconds cosines)
dictionaries.piecewise.constant.PiecewiseConstantDictionary piecewise_constant* _graph _n_atoms
    _trees
dictionaries.piecewise.polynomial.PiecewisePolynomialDictionary piecewise_polynomial* _graph
    _n_atoms _trees _per_set _blocks _first_atoms _degree
dictionaries.piecewise.smooth.Blocks atom_blocks (starts sizes first_atom first_entry entries)
dictionaries.piecewise.wavelet.WaveletBasis wavelet_basis* _graph _n_atoms _tree
dictionaries.polynomial.PolynomialDictionary polynomial_dictionary* _graph _n_atoms _rows
dictionaries.pyramid.Pyramid pyramid _graphs _levels
dictionaries.pyramid._Level pyramid_level graph kept
graph.core.Graph graph _adjacency _labels _directed _geographic _coords _lengths _polygons?
    _triangles?
graph.fingerprint.Fingerprint graph_fingerprint n_nodes named labels edges weights coords spacing
graph.shapes.Polygons polygons points ring_starts node_starts geographic
localsets.tree.LocalSetTree tree _graph _order _starts _sizes _levels _connected _merge_order?
    _fingerprints?
models.composite.AngleFit angle_fit* description error parts quantity components calibration
models.composite.VariablesFit variables_fit* description error fits
models.covariates.Covariates covariates names values
models.fitting.QuantityFit quantity_fit* description error parts quantity main unmeasured dry_factor
models.fitting.Temporal temporal model nodes calendar sample
models.fitting.Unmeasured unmeasured nodes kriging
models.quantity.Quantity quantity low high turn
models.spatial.drift.Drift drift covariates mean variance
models.spatial.drift.Drifting drifting* drift field
models.spatial.fields.kriging.KernelField kernel_field* kernel scale
models.spatial.fields.local.LocalField local_field* kernel scale
models.spatial.fields.markov.MarkovField markov_field* spline depth bounds passes scale
models.spatial.learned.covariance.Covariance learned_covariance* mean matrix
models.spatial.learned.factors.Detrended detrended* factors field
models.spatial.learned.factors.Factors factors mean loadings noise informed
models.spatial.learned.node_means.WithNodeMeans with_node_means* model typical
models.spatial.matern.Kernel kernel ranges spectral weights
models.spatial.model.Ensemble ensemble* weights models
models.spatial.model.Posterior moments (mean variance)
models.spatial.training.Spatial spatial quantity model roughness calibration counts
models.spatial.warping.Warp warp anchor unit reach
models.spatial.warping.Warped warped* warp model scale most_variance?
models.summary.Part summary_row (part parameters error spread)
models.surface.interpolator.Interpolator interpolator quantity field calibration size held_out
models.surface.model.Field surface kernel table root scales damping root_share
models.surface.table.CovarianceTable covariance_table pieces reach nugget
models.temporal.autoregression.Autoregression autoregression sources lags slopes intercepts sigmas
models.temporal.calendar.Calendar calendar monthly origin step
models.temporal.cycles.Cycle cycle patterns variances counts
models.temporal.process.Process process trend spreads autoregression
models.temporal.process.Trend trend levels cycles
models.temporal.scaling.Root root anchor side
models.temporal.spacetime.SpaceTime space_time quantity root spreads nearest processes weights trees
    calibration
models.validation.calibration.Calibration calibration floor limits slopes intercept quantiles
models.validation.scores.HeldOut held_out (rows columns truth estimate std)
numerics.boosting.BoostedTrees boosted_trees features thresholds leaves
numerics.chebyshev.ChebyshevSeries chebyshev_series low high _order _places _doubled
numerics.fingerprints.Fingerprints signal_fingerprints (measured sums)
numerics.products.SparseProduct sparse_product _arrays
recovery.denoising.nested.NestedTrendFilters nested_trend_filters* weakest terms
recovery.denoising.setting.Setting filter_setting sigma share_left quantity drops_wild
recovery.denoising.shared_patterns.SharedPatterns shared_patterns* graph mean directions gains
recovery.denoising.variables.ByVariable by_variable* filters
recovery.estimate.Estimate estimate signal observed std method validation_error sigma? bounds?
    circular? _quantiles? _limits? _held_out?
recovery.interpolation.Interpolation interpolation* models parts covariates geographic
recovery.methods.alternating_projection.AlternatingProjection alternating_projection* basis
recovery.methods.blend.Blend blend* terms _setting?
recovery.methods.center_assign.CenterAssign center_assign* tree
recovery.methods.gaussian.Gaussian gaussian* temporal _fit _fingerprint?
recovery.methods.harmonic.Harmonic harmonic* mu
recovery.methods.laplacian_variation.LaplacianVariation laplacian_variation* order
recovery.methods.least_squares.LeastSquares least_squares* basis
recovery.methods.shift_variation.ShiftVariation shift_variation* mu
recovery.methods.threshold.Threshold threshold* trees threshold
recovery.methods.trend_filter.TrendFilter trend_filter* mu rtol
sampling.centers.Centers center_sampling* tree
sampling.convex.Convex convex_sampling* basis objective c avoid
sampling.dual_set.DualSet dual_set_sampling* basis
sampling.greedy.Greedy greedy_sampling* basis objective c avoid
sampling.randomized.Leverage leverage_sampling* basis
sampling.randomized.Uniform uniform_sampling*
sampling.spectral_proxy.SpectralProxy spectral_proxy_sampling* order
"""

# Where 0.1.0 had the classes that 0.2.0 moved.
_MOVED = """
dictionaries.piecewise_bandlimited.PiecewiseBandlimitedDictionary piecewise_bandlimited
dictionaries.piecewise_constant.PiecewiseConstantDictionary piecewise_constant
dictionaries.piecewise_polynomial.PiecewisePolynomialDictionary piecewise_polynomial
dictionaries.piecewise_smooth.Blocks atom_blocks
dictionaries.spectral_wavelet.SpectralWaveletFrame spectral_wavelet_frame
dictionaries.wavelet.WaveletBasis wavelet_basis
dictionaries.windowed.WindowedFourierFrame windowed_fourier_frame
priors.backstop.Backstop with_node_means
priors.calibration.Calibration early_calibration
priors.covariance.Covariance learned_covariance
priors.factors.Detrended detrended
priors.factors.Factors factors
priors.field.KernelField kernel_field
priors.fitting.Fit early_fit
priors.fitting.Timing early_timing
priors.kernels.Kernel kernel
priors.local.LocalField local_field
priors.markov.MarkovField markov_field
priors.model.Ensemble ensemble
priors.model.Posterior moments
priors.temporal.TimeCorrection early_correction
priors.warping.Warp warp
priors.warping.Warped warped
recovery.alternating_projection.AlternatingProjection alternating_projection
recovery.blend.Blend blend
recovery.center_assign.CenterAssign center_assign
recovery.gaussian.Gaussian gaussian
recovery.harmonic.Harmonic harmonic
recovery.laplacian_variation.LaplacianVariation laplacian_variation
recovery.least_squares.LeastSquares least_squares
recovery.shared_patterns.SharedPatterns shared_patterns
recovery.shift_variation.ShiftVariation shift_variation
recovery.threshold.Threshold threshold
recovery.trend_filter.TrendFilter trend_filter
"""

CACHES = (
    "dictionaries.haar_steps.HaarSteps",
    "dictionaries.haar_steps._Shapes",
    "dictionaries.piecewise.haar_steps.HaarSteps",
    "dictionaries.piecewise.haar_steps._Shapes",
    "graph.memo.Memo",
    "localsets.sums.Splits",
    "numerics.solvers.ldl.Ldl",
    "numerics.solvers.linear.SpdSolver",
    "numerics.solvers.linear._ConjugateGradients",
)
"""Classes that a pickle holds only in caches, which are dropped."""

FUNCTIONS = ("recovery.tasks.denoise", "recovery.tasks.recover")
"""Public functions that have moved. A pickled `partial` names them."""


class Layout(NamedTuple):
    """How a release stored one class."""

    tag: str
    attributes: tuple[str, ...]
    optional: frozenset[str]
    is_tuple: bool
    from_abc: bool

    def record(self, state: Mapping[str, Any]) -> Record:
        """The record of an instance with these attributes. Any others, such as caches, are left."""
        state = {**dict.fromkeys(self.optional), **state}
        return Record(self.tag, {k.lstrip("_"): state[k] for k in self.attributes if k in state})


def _layouts() -> dict[str, Layout]:
    layouts = {}
    for line in re.split(r"\n(?! )", _CLASSES.strip()):
        name, tag, *attributes = re.findall(r"[\w.]+", line)
        optional = frozenset(re.findall(r"(\w+)\?", line))
        layouts[name] = Layout(tag, tuple(attributes), optional, "(" in line, "*" in line)
    by_tag = {layout.tag: layout for layout in layouts.values()}
    moved = map(str.split, _MOVED.strip().splitlines())
    return layouts | {name: by_tag[tag] for name, tag in moved}


LAYOUTS = _layouts()
"""By the module path and the name of the class."""
