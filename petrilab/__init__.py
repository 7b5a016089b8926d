"""Petri nets for power-system protection: one net, every analysis.

Examples
--------
>>> import petrilab as pl
>>> net = pl.Net("breaker")
>>> net.place("closed", tokens=1)
>>> net.place("open")
>>> net.transition("trip", "closed", "open", rate=1)
>>> net.transition("reclose", "open", "closed", rate=3)
>>> pl.steady_state(net).probability("open > 0")
0.25
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from petrilab.behaviour.incidence import incidence_matrix
    from petrilab.behaviour.invariants import Invariants, invariants
    from petrilab.behaviour.statespace import StateSpace, state_space
    from petrilab.behaviour.verdict import Verdict
    from petrilab.formats.files import read, write
    from petrilab.markov.chain import MarkovChain, markov_chain
    from petrilab.markov.closed_forms import closed_form
    from petrilab.markov.cycles import CycleSolution, cycle_method
    from petrilab.markov.fuzzy_sets import FuzzySet, fuzzy_event_tree
    from petrilab.markov.optimum import Optimum, optimize
    from petrilab.markov.passage import FirstPassage, first_passage
    from petrilab.markov.performability import Performability, performability
    from petrilab.markov.rewards import Reward
    from petrilab.markov.sensitivity import Sensitivities, sensitivities
    from petrilab.markov.steady import SteadyState, steady_state
    from petrilab.markov.sweeps import Sweep, sweep
    from petrilab.markov.transient import Transient, transient
    from petrilab.net.delays import (
        empirical,
        exponential,
        gamma,
        lognormal,
        truncated_normal,
        uniform,
        weibull,
    )
    from petrilab.net.elements import Interval
    from petrilab.net.markov_models import markov_model
    from petrilab.net.net import Net
    from petrilab.papers.catalogue import reproduce
    from petrilab.protection.relay_testing import (
        RelayData,
        optimum_test_intervals,
        relay_indices,
        relay_testing_model,
    )
    from petrilab.protection.schemes.files import read_scheme
    from petrilab.protection.schemes.from_pandapower import from_pandapower
    from petrilab.protection.schemes.scheme import Scheme
    from petrilab.protection.schemes.study import Study, study
    from petrilab.protection.security import SecurityAssessment, security_assessment
    from petrilab.protection.stations import StationReliability, station_reliability
    from petrilab.protection.structures import k_of_n, parallel, series, standby, station
    from petrilab.simulation.estimates import Estimate
    from petrilab.simulation.fitting import LifetimeFit, fit_lifetimes
    from petrilab.simulation.results import Simulation
    from petrilab.simulation.simulate import simulate
    from petrilab.support.errors import LimitError, PetrilabError
    from petrilab.timing.classes import StateClasses, state_classes
    from petrilab.timing.constraints import TimingConstraints, timing_constraints
    from petrilab.timing.cycle_times import CycleTimes, Subnet, cycle_times
    from petrilab.timing.faults import ErrorTokenMachine, error_token_machine, token_faults
    from petrilab.timing.latency import Latency
    from petrilab.timing.runs import TimedRun
    from petrilab.view.drawing import Drawing
    from petrilab.view.game import TokenGame, token_game
    from petrilab.view.render import draw
    from petrilab.view.sliders import SliderPanel, sliders

# A module loads when one of its names is first used, which keeps `import petrilab` instant.
_MODULES = {
    "behaviour.incidence": ("incidence_matrix",),
    "behaviour.invariants": ("Invariants", "invariants"),
    "behaviour.statespace": ("StateSpace", "state_space"),
    "behaviour.verdict": ("Verdict",),
    "formats.files": ("read", "write"),
    "markov.chain": ("MarkovChain", "markov_chain"),
    "markov.closed_forms": ("closed_form",),
    "markov.cycles": ("CycleSolution", "cycle_method"),
    "markov.fuzzy_sets": ("FuzzySet", "fuzzy_event_tree"),
    "markov.optimum": ("Optimum", "optimize"),
    "markov.passage": ("FirstPassage", "first_passage"),
    "markov.performability": ("Performability", "performability"),
    "markov.rewards": ("Reward",),
    "markov.sensitivity": ("Sensitivities", "sensitivities"),
    "markov.steady": ("SteadyState", "steady_state"),
    "markov.sweeps": ("Sweep", "sweep"),
    "markov.transient": ("Transient", "transient"),
    "net.delays": (
        "empirical",
        "exponential",
        "gamma",
        "lognormal",
        "truncated_normal",
        "uniform",
        "weibull",
    ),
    "net.elements": ("Interval",),
    "net.markov_models": ("markov_model",),
    "net.net": ("Net",),
    "papers.catalogue": ("reproduce",),
    "protection.relay_testing": (
        "RelayData",
        "optimum_test_intervals",
        "relay_indices",
        "relay_testing_model",
    ),
    "protection.schemes.files": ("read_scheme",),
    "protection.schemes.from_pandapower": ("from_pandapower",),
    "protection.schemes.scheme": ("Scheme",),
    "protection.schemes.study": ("Study", "study"),
    "protection.security": ("SecurityAssessment", "security_assessment"),
    "protection.stations": ("StationReliability", "station_reliability"),
    "protection.structures": ("k_of_n", "parallel", "series", "standby", "station"),
    "simulation.estimates": ("Estimate",),
    "simulation.fitting": ("LifetimeFit", "fit_lifetimes"),
    "simulation.results": ("Simulation",),
    "simulation.simulate": ("simulate",),
    "support.errors": ("LimitError", "PetrilabError"),
    "timing.classes": ("StateClasses", "state_classes"),
    "timing.constraints": ("TimingConstraints", "timing_constraints"),
    "timing.cycle_times": ("CycleTimes", "Subnet", "cycle_times"),
    "timing.faults": ("ErrorTokenMachine", "error_token_machine", "token_faults"),
    "timing.latency": ("Latency",),
    "timing.runs": ("TimedRun",),
    "view.drawing": ("Drawing",),
    "view.game": ("TokenGame", "token_game"),
    "view.render": ("draw",),
    "view.sliders": ("SliderPanel", "sliders"),
}

__all__ = [
    "CycleSolution",
    "CycleTimes",
    "Drawing",
    "ErrorTokenMachine",
    "Estimate",
    "FirstPassage",
    "FuzzySet",
    "Interval",
    "Invariants",
    "Latency",
    "LifetimeFit",
    "LimitError",
    "MarkovChain",
    "Net",
    "Optimum",
    "Performability",
    "PetrilabError",
    "RelayData",
    "Reward",
    "Scheme",
    "SecurityAssessment",
    "Sensitivities",
    "Simulation",
    "SliderPanel",
    "StateClasses",
    "StateSpace",
    "StationReliability",
    "SteadyState",
    "Study",
    "Subnet",
    "Sweep",
    "TimedRun",
    "TimingConstraints",
    "TokenGame",
    "Transient",
    "Verdict",
    "closed_form",
    "cycle_method",
    "cycle_times",
    "draw",
    "empirical",
    "error_token_machine",
    "exponential",
    "first_passage",
    "fit_lifetimes",
    "from_pandapower",
    "fuzzy_event_tree",
    "gamma",
    "incidence_matrix",
    "invariants",
    "k_of_n",
    "lognormal",
    "markov_chain",
    "markov_model",
    "optimize",
    "optimum_test_intervals",
    "parallel",
    "performability",
    "read",
    "read_scheme",
    "relay_indices",
    "relay_testing_model",
    "reproduce",
    "security_assessment",
    "sensitivities",
    "series",
    "simulate",
    "sliders",
    "standby",
    "state_classes",
    "state_space",
    "station",
    "station_reliability",
    "steady_state",
    "study",
    "sweep",
    "timing_constraints",
    "token_faults",
    "token_game",
    "transient",
    "truncated_normal",
    "uniform",
    "weibull",
    "write",
]


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"petrilab.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'petrilab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
