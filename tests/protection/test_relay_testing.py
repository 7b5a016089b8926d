"""The relay testing model, against a hand-filled matrix and a closed form."""

from dataclasses import replace

import numpy as np
import pytest

import petrilab as pl
from petrilab.papers.damchi_sadeh import case_study
from petrilab.protection.relay_testing import STATES
from tests.relay_matrix import relay_generator

RELAY = pl.RelayData(
    failure_rate=1e-6, operating_time=1e-5, test_duration=1e-6, repair_time=1e-6, self_check_duration=1e-9
)
LINE = {
    "fault_rate": 0,
    "repair_time": 1,
    "remote_operating_time": 1e-4,
    "switching_time": 1,
    "routine_interval": 8760,
    "self_check_interval": 24,
}


def test_the_net_is_the_chain_of_the_paper():
    chain = pl.markov_chain(case_study())
    order = [STATES.index(*chain.marking(state)) for state in range(21)]
    assert chain.generator.toarray() == pytest.approx(
        relay_generator(16000)[np.ix_(order, order)], rel=1e-9, abs=0
    )


def test_a_calendar_about_halves_the_hidden_failures():
    nets = (
        pl.relay_testing_model(RELAY, replace(RELAY, failure_rate=0), **LINE, calendar=calendar)
        for calendar in (False, True)
    )
    assert [pl.steady_state(net).mean("primary_hidden") for net in nets] == pytest.approx(
        [8.684e-3, 4.367e-3], abs=5e-7
    )


def test_the_joint_optimum_is_optimal_in_each_interval_alone():
    both = pl.optimum_test_intervals(case_study())
    assert both.interior
    for name, value in both.value.items():
        assert pl.optimum_test_intervals(both.net, name).value == pytest.approx(value, rel=1e-4)


def test_mistakes_are_named():
    with pytest.raises(
        pl.PetrilabError, match="self_check_effectiveness = 0.7 and monitoring_effectiveness = 0.4"
    ):
        replace(RELAY, self_check_effectiveness=0.7, monitoring_effectiveness=0.4)
    with pytest.raises(
        pl.PetrilabError,
        match="backup_monitoring_effectiveness = 0.101, backup_self_check_effectiveness = 0.9",
    ):
        case_study().with_parameters(backup_monitoring_effectiveness=0.101)
    with pytest.raises(pl.PetrilabError, match="failure_rate: it must be zero or more"):
        replace(RELAY, failure_rate=-1)
    with pytest.raises(pl.PetrilabError, match="parameter 'fault_rate' has no value"):
        pl.relay_indices(case_study().with_parameters(fault_rate=None))
