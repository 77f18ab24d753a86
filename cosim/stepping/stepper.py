"""A simulation that takes a user's orders."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cosim.arrays import Floats
from cosim.control.evaluator import entities_of
from cosim.errors import InputError, Mistake
from cosim.registry import DEFAULT_CONTROL
from cosim.scenario.inputs import Inputs
from cosim.simulation.history import Day
from cosim.simulation.simulation import Simulation
from cosim.stepping.orders import Orders, Wish, read_orders
from cosim.stepping.views import Observation, Step

Controller = Callable[[Observation], Orders | None]

START_AGAIN = "Take its result(), or start another."


class Stepper:
    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        self.inputs: Inputs = simulation.inputs
        self._entities = entities_of(self.inputs.network_devices())
        self._observation: Observation | None = None
        self._has_failed = False

    def observe(self) -> Observation:
        if self._observation is None:
            with self._running():
                gathered = self.simulation.gather()
            problem = self.simulation.dno.unplanned_problem(gathered)
            last = self.simulation.records[-1] if self.simulation.records else None
            self._observation = Observation(self.inputs, gathered, problem, last)
        return self._observation

    def step(self, orders: Orders | None) -> Step:
        """Orders that are refused change nothing, so the step can be tried again."""
        if orders is None:
            return self._advance(None)
        if not self.simulation.control.steers:
            cause = f'control "{self.simulation.control.name}" takes none'
            raise InputError(Mistake("orders", "", cause, f'Leave control at "{DEFAULT_CONTROL}".'))
        now = self.observe()
        return self._advance(read_orders(orders, now._problem.space, self.inputs.profiles.timeline.name(now.interval)))

    def step_with_values(self, x: Floats) -> Step:
        return self._advance(Wish.of_values(self.observe()._problem.space, x))

    def result(self) -> Day:
        if not self.simulation.records:
            raise InputError(Mistake("Simulation", "", "no interval has been simulated", "Call step() first."))
        return self.simulation.result()

    def _advance(self, wish: Wish | None) -> Step:
        simulation = self.simulation
        with self._running():
            gathered = simulation.gather()
            decided = None
            if wish and self._observation:
                decided = simulation.dno.take_over(gathered, self._observation._problem, wish.x)
            self._observation = None
            record = simulation.advance(decided)
        return Step(self.inputs, gathered, wish, record, self._entities, simulation.deliveries(gathered.interval))

    @contextmanager
    def _running(self) -> Iterator[None]:
        """An error leaves the clock within an interval, from where it cannot go on."""
        if self._has_failed:
            raise InputError(Mistake("Simulation", "", "an earlier step failed, so it cannot go on", START_AGAIN))
        if self.simulation.done:
            raise InputError(Mistake("Simulation", "", "it is done, and has no interval left", START_AGAIN))
        self._has_failed = True
        yield
        self._has_failed = False
