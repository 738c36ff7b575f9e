"""Which forecast serves which plan."""

from mlsa.forecasts.outlook import ForecastRequest, NoForecast, Outlook
from mlsa.forecasts.steps import DescentModel, RootModel, forecast_steps
from mlsa.forecasts.tolerances import forecast_coupled_levels, forecast_estimates
from mlsa.methods.approximation.plan import ApproximationPlan
from mlsa.methods.base import Method, Plan
from mlsa.methods.coupled_levels.plan import CoupledPlan
from mlsa.methods.kiefer_wolfowitz.plan import DescentPlan
from mlsa.methods.means.plan import MeanPlan
from mlsa.problems.base import Problem, RootProblem


def outlook_for(problem: Problem, method: Method, plan: Plan, request: ForecastRequest) -> Outlook:
    """Raises NoForecast if there is none."""
    match plan:
        case ApproximationPlan():
            model = RootModel(problem, plan.setup, request)
            return forecast_steps(model, plan.points, plan.reference, request)
        case DescentPlan() if plan.setup.task.function:
            raise NoForecast("It needs the objective's formula, and a Python function has none.")
        case DescentPlan():
            return forecast_steps(DescentModel(plan.setup), plan.points, plan.reference, request)
        case CoupledPlan() if isinstance(problem, RootProblem):
            return forecast_coupled_levels(problem, problem.root_task(), plan, request)
        case MeanPlan():
            subject = problem, method.solves, getattr(method, "importance_sampling", False)
            return forecast_estimates(subject, plan, request)
    raise NoForecast("This method has none.")


def prepare_forecast(plan: Plan) -> None:
    """Compile a root method's forecast without drawing a sample. Others compile on first use."""
    if isinstance(plan, ApproximationPlan):
        RootModel.prepare(plan.setup)
