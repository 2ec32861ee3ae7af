"""The public interface. Type checkers read this file, and so does `__init__.py`."""

from .analysis.checking import (
    common_sigma as common_sigma,
    lack_of_fit as lack_of_fit,
    rank_laws as rank_laws,
)
from .analysis.comparison import (
    Summary as Summary,
    compare as compare,
    likelihood_ratio as likelihood_ratio,
)
from .analysis.fit import Fit as Fit
from .analysis.fitting import fit as fit
from .analysis.limits import Limits as Limits
from .analysis.nonparametric import nonparametric as nonparametric
from .design import patterns as patterns
from .design.allocation import exact_allocation as exact_allocation
from .design.budget import WithinBudget as WithinBudget
from .design.certificate import equivalence as equivalence
from .design.constraints import (
    Constraint as Constraint,
    MaxRampRate as MaxRampRate,
    MaxUnitHours as MaxUnitHours,
    MinDwell as MinDwell,
    MinFailures as MinFailures,
    OrderedSteps as OrderedSteps,
    StressRange as StressRange,
)
from .design.criteria import (
    AOptimal as AOptimal,
    Criterion as Criterion,
    DOptimal as DOptimal,
    RegionAverage as RegionAverage,
)
from .design.evaluation import assess as assess, information as information, variance as variance
from .design.failures import expected_failures as expected_failures
from .design.freeform import optimize_profile as optimize_profile
from .design.misspecification import (
    MeanSquaredError as MeanSquaredError,
    misspecification as misspecification,
)
from .design.optima import efficiency as efficiency, sweep_optima as sweep_optima
from .design.optimum import Optimum as Optimum, optimize as optimize
from .design.pattern import Pattern as Pattern
from .design.plan import Group as Group, Plan as Plan
from .design.planning import planning_values as planning_values
from .design.review import Review as Review, review as review
from .design.robust import Average as Average, WorstCase as WorstCase
from .design.rounding import round_plan as round_plan
from .design.sensitivities import sensitivity as sensitivity
from .design.simulation import simulate as simulate
from .design.sizing import (
    length_for_precision as length_for_precision,
    sample_size as sample_size,
)
from .design.sweeping import read_sweep as read_sweep, sweep as sweep
from .display import Table as Table
from .errors import (
    AccuracyError as AccuracyError,
    EstimationError as EstimationError,
    InputError as InputError,
    JaxaltWarning as JaxaltWarning,
)
from .examples import example as example
from .files.read import read as read
from .files.study import Study as Study, read_study as read_study
from .files.use_profile import read_stress as read_stress
from .model.data import Data as Data
from .model.laws import Law as Law
from .model.model import Model as Model
from .model.quantities import (
    FailureProbability as FailureProbability,
    MeanLife as MeanLife,
    Quantile as Quantile,
)
from .model.stress import Curve as Curve, Polyline as Polyline, Ramp as Ramp, Steps as Steps
from .model.use import Cycle as Cycle
from .model.verification import check_law as check_law, check_relation as check_relation
from .numerics.status import Status as Status
from .report import plot as plot
from .report.pages import write_report as write_report
from .version import __version__ as __version__
