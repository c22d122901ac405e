from .network.allocation import Allocation as Allocation
from .network.control import Interrupted as Interrupted
from .network.errors import InputError as InputError
from .network.evaluation import Evaluation as Evaluation
from .network.instance import Instance as Instance
from .network.problem import Problem as Problem
from .network.result import Result as Result
