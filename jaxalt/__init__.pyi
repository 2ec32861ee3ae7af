"""The public interface. Type checkers read this file, and so does `__init__.py`."""

from .analysis.comparison import (
    Summary as Summary,
    compare as compare,
    likelihood_ratio as likelihood_ratio,
)
from .analysis.fit import fit as fit
from .analysis.fit_result import Fit as Fit
from .analysis.limits.wald import Limits as Limits
from .analysis.nonparametric import nonparametric as nonparametric
from .degradation.answers import (
    remaining_life as remaining_life,
    response as response,
    thermal_index as thermal_index,
)
from .degradation.comparison import compare_kinds as compare_kinds
from .degradation.model import Degradation as Degradation
from .design import patterns as patterns
from .design.best_possible import best_possible as best_possible
from .design.check_model import check_model as check_model
from .design.criteria.budget import WithinBudget as WithinBudget
from .design.criteria.evaluate import (
    assess as assess,
    expected_loglik as expected_loglik,
    information as information,
    variance as variance,
)
from .design.criteria.expected_failures import expected_failures as expected_failures
from .design.criteria.goals import (
    AOptimal as AOptimal,
    Criterion as Criterion,
    DOptimal as DOptimal,
    RegionAverage as RegionAverage,
)
from .design.criteria.misspecification import (
    MeanSquaredError as MeanSquaredError,
    misspecification as misspecification,
)
from .design.criteria.robust import Average as Average, WorstCase as WorstCase
from .design.equivalence import equivalence as equivalence
from .design.exact_allocation import exact_allocation as exact_allocation
from .design.review import Review as Review, review as review
from .design.rounding import round_plan as round_plan
from .design.sample_size import (
    length_for_precision as length_for_precision,
    sample_size as sample_size,
)
from .design.search.constraints import (
    Constraint as Constraint,
    MaxRampRate as MaxRampRate,
    MaxUnitHours as MaxUnitHours,
    MinDwell as MinDwell,
    MinFailures as MinFailures,
    OrderedSteps as OrderedSteps,
    StressRange as StressRange,
)
from .design.search.free_form import optimize_profile as optimize_profile
from .design.search.optimize import Optimum as Optimum, optimize as optimize
from .design.search.pattern import Pattern as Pattern
from .design.search.sensitivity import sensitivity as sensitivity
from .design.simulate import simulate as simulate
from .design.sweeps.sweep import read_sweep as read_sweep, sweep as sweep
from .design.sweeps.sweep_optima import efficiency as efficiency, sweep_optima as sweep_optima
from .display import Table as Table
from .errors import (
    AccuracyError as AccuracyError,
    EstimationError as EstimationError,
    InputError as InputError,
    JaxaltWarning as JaxaltWarning,
)
from .examples import example as example
from .experiment.data import Data as Data
from .experiment.plan import Group as Group, Plan as Plan
from .experiment.stress import Curve as Curve, Polyline as Polyline, Ramp as Ramp, Steps as Steps
from .experiment.use import Cycle as Cycle
from .families.load_fit import load_fit as load_fit
from .families.planning_values import planning_values as planning_values
from .files.read import read as read
from .files.read_measurements import read_measurements as read_measurements
from .files.read_stress import read_stress as read_stress
from .life.checks.adequacy import (
    common_sigma as common_sigma,
    lack_of_fit as lack_of_fit,
)
from .life.checks.check_relation import check_relation as check_relation
from .life.checks.damage import compare_damage as compare_damage
from .life.checks.modes import compare_modes as compare_modes
from .life.checks.ranking import rank_laws as rank_laws
from .life.competing.model import Competing as Competing
from .life.demonstration import demonstrated as demonstrated
from .life.demonstration_size import demonstration_size as demonstration_size
from .life.either_damage import EitherDamage as EitherDamage
from .life.hazard import Hazard as Hazard, Survival as Survival
from .life.model import Model as Model
from .model.base import AbstractModel as AbstractModel
from .model.laws.check_law import check_law as check_law
from .model.laws.law import Law as Law
from .model.quantities import (
    FailureProbability as FailureProbability,
    MeanLife as MeanLife,
    Quantile as Quantile,
)
from .model.space import ParameterSpace as ParameterSpace
from .numerics.compiling.cache import use_cache as use_cache
from .numerics.status import Status as Status
from .report import plot as plot
from .report.pages import write_report as write_report
from .study import Study as Study, read_study as read_study
from .version import __version__ as __version__
