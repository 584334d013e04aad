# The public names. Editors and type checkers read this file, and `__init__.py` loads from it.

from . import baselines as baselines
from . import errors as errors
from . import links as links
from . import metrics as metrics
from . import rcompat as rcompat
from . import simulate as simulate
from .core.candidates import RankChoice as RankChoice
from .core.mmgn import mmgn as mmgn
from .core.rank import select_rank as select_rank
from .core.result import FitResult as FitResult
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataWarning as DataWarning
from .errors import InputError as InputError
from .errors import ModelFileError as ModelFileError
from .errors import NumericalError as NumericalError
from .errors import PymmgnError as PymmgnError
from .errors import UnseenLabelWarning as UnseenLabelWarning
from .estimators.bounded import BoundedCompletion as BoundedCompletion
from .estimators.files import load as load
from .estimators.histogram_clustering import HistogramClustering as HistogramClustering
from .estimators.mmgn import MMGN as MMGN
from .estimators.one_bit import OneBitCompletion as OneBitCompletion
from .estimators.ordinal import OrdinalCompletion as OrdinalCompletion
from .estimators.positive_only import PositiveOnlyCompletion as PositiveOnlyCompletion
from .io.datasets import load_movielens_1m as load_movielens_1m
from .io.reader import read as read
from .kernels.threads import use_threads as use_threads
from .links import Link as Link
from .methods.binomial import constrained_binomial as constrained_binomial
from .methods.binomial import constrained_logistic as constrained_logistic
from .metrics import hellinger_distance as hellinger_distance
from .metrics import relative_error as relative_error
from .metrics import spikiness as spikiness
from .observations import Observations as Observations
from .simulate import simulate_non_spiky as simulate_non_spiky
from .simulate import simulate_spiky as simulate_spiky

__version__: str
