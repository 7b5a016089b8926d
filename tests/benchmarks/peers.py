"""Each peer's way of doing a piece of work. A function prepares, and returns what is timed."""

import os
import random

from tests import storm, time_oracles

# Storm's fastest setting that gives nine digits. Its default, sound mode is far slower.
STORM_FLAGS = "--eqsolver gmm++ --gmm++:method bicgstab --gmm++:precond ilu --precision 1e-10"


def storm_explores(net, bound):
    import stormpy.developer

    program, options = storm.program(net, bound), stormpy.developer.BuilderOptions(False, False)
    options.set_apply_maximal_progress_assumption(True)  # Immediate transitions pre-empt timed ones.
    return lambda: stormpy.build_model(program, options=options).nr_states


def storm_builds_diagrams(net, bound):
    import stormpy

    program = storm.program(net, bound)
    return lambda: stormpy.build_symbolic_model(program).nr_states


def storm_checks(net, bound, labels, *formulas):
    import stormpy.developer

    stormpy.developer.set_from_exploded_string(STORM_FLAGS.split())
    environment = stormpy.developer.EnvironmentBuilder.build_environment()
    program = storm.program(net, bound, labels)

    def check():
        model = stormpy.build_model(program)
        return [storm.value(model, formula, environment) for formula in formulas]

    return check


def snakes_explores(net):
    from snakes import nets

    theirs = nets.PetriNet(net.name)
    for name in net.places:
        theirs.add_place(nets.Place(name, [nets.dot] * net.initial_marking.get(name, 0)))
    for name in net.transitions:
        theirs.add_transition(nets.Transition(name))
    for name, arc in net.arcs:
        (theirs.add_input if arc.kind == "input" else theirs.add_output)(
            arc.place, name, nets.Value(nets.dot)
        )

    def explore():
        graph = nets.StateGraph(theirs)
        graph.build()
        return len(graph)

    return explore


def pm4py_explores(net):
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # It greets on import.
    from pm4py.objects.petri_net.obj import Marking, PetriNet
    from pm4py.objects.petri_net.utils.petri_utils import add_arc_from_to
    from pm4py.objects.petri_net.utils.reachability_graph import marking_flow_petri

    places = {name: PetriNet.Place(name) for name in net.places}
    transitions = {name: PetriNet.Transition(name) for name in net.transitions}
    theirs = PetriNet(net.name, set(places.values()), set(transitions.values()))
    for name, arc in net.arcs:
        add_arc_from_to(*(places[arc.place], transitions[name])[:: 1 if arc.kind == "input" else -1], theirs)
    marking = Marking({places[name]: tokens for name, tokens in net.initial_marking.items()})
    return lambda: len(marking_flow_petri(theirs, marking)[0])


def python_explores_classes(net, limit):
    tokens, moves = time_oracles.from_net(net)
    return lambda: time_oracles.class_graph(tokens, moves, limit)[0]


def simpy_simulates(size, horizon):
    """`tests.models.workshop`, gathering nothing but its count of failures, starts and finishes."""
    import simpy

    def simulate():
        world, draws, events = simpy.Environment(), random.Random(1), 0
        crews = simpy.Resource(world, 2)

        def component():
            nonlocal events
            while True:
                yield world.timeout(draws.weibullvariate(50 * size, 2))
                with crews.request() as crew:
                    yield crew
                    yield world.timeout(draws.lognormvariate(3, 0.5))
                events += 3

        for _ in range(size):
            world.process(component())
        world.run(horizon)
        return events

    return simulate
