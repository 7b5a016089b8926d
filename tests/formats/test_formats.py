"""Reading other tools' files, and writing ours and theirs."""

import json
import os
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import petrilab as pl
from tests import oracles, storm, time_oracles
from tests.models import build, every_feature, kanban
from tests.resources import SAMPLES, corpus, corpus_names, expected, peer
from tests.timing.test_state_classes import random_net


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


def round_trip(net, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pl.write(net, path)
    return pl.read(path)


def from_text(folder, text, **options):
    (folder / "file").write_text(text, encoding="utf-8")
    return pl.read(folder / "file", **options)


def sizes(net):
    return {"places": len(net.places), "transitions": len(net.transitions), "arcs": len(net.arcs)}


class TestCorpus:
    @pytest.mark.parametrize("name", corpus_names("dialects"))
    def test_dialects(self, name, folder):
        entry = expected("dialects")[name]
        cause = (
            "sub-processes" if entry["computed"]["nets"] == 3 else entry["expect"].partition("refuse: ")[2]
        )
        if cause == "coloured":
            net = pl.read(corpus("dialects", name))
            assert len({place.partition("[")[0] for place in net.places}) == entry["computed"]["places"]
            return
        if cause:
            with pytest.raises(pl.PetrilabError, match=f"(?i){name}: line .*{cause}"):
                pl.read(corpus("dialects", name))
            return
        net = pl.read(corpus("dialects", name))
        assert sizes(net) == {key: entry["computed"][key] for key in sizes(net)}
        assert round_trip(net, folder / "a.pnml") == net
        special = {"inhibitor": "inhibitor", "read_arc": "read"}
        assert {kind for word, kind in special.items() if word in name} <= {arc.kind for _, arc in net.arcs}

    @pytest.mark.parametrize("name", corpus_names("gspn"))
    def test_stochastic_files(self, name):
        entry, path = expected("gspn")[name], corpus("gspn", name)
        if "MRNPs" in name:
            with pytest.raises(pl.PetrilabError, match="14 nets"):
                pl.read(path)
            return
        net, computed = pl.read(path), entry.get("computed", {})
        facts = computed | (entry["published"] if isinstance(entry.get("published"), dict) else {})
        assert sizes(net) == {key: facts.get(key, value) for key, value in sizes(net).items()}
        if "timeless" in name or "all_immediate" in name:
            with pytest.raises(pl.PetrilabError, match="Timeless trap"):
                pl.steady_state(net)
        elif "tangible" in facts:
            self.check_solution(pl.steady_state(net), facts)

    def check_solution(self, result, facts):
        chain = result.chain
        assert (chain.states, chain.vanishing) == (facts["tangible"], facts["vanishing"])
        state = {json.dumps(chain.marking(index), sort_keys=True): index for index in range(chain.states)}

        def number(marking):
            return state[json.dumps(marking, sort_keys=True)]

        for row in facts.get("rates", ()):
            assert chain.rates[number(row["source"]), number(row["target"])] == pytest.approx(
                row["rate"], rel=1e-12
            )
        for row in facts.get("steady_state", []) + facts.get("absorption", []):
            assert result.probabilities[number(row["marking"])] == pytest.approx(row["p"], abs=1e-5)
        for ours, theirs in (
            (result.tokens, facts.get("mean_tokens", {})),
            (result.throughputs, facts.get("throughput", {})),
        ):
            assert {key: ours[key] for key in theirs} == pytest.approx(theirs, abs=1e-5)

    def test_philosophers(self):
        for name in "qcomp_philosophers.4.PNPRO", "stormpy_philosophers_4.pnpro":
            passage = pl.first_passage(pl.read(corpus("gspn", name)))
            assert (passage.probability, passage.mean, passage.cdf(1)) == pytest.approx(
                (1, 5.445544554455446, 0.09123940783), rel=1e-10
            )
        assert pl.first_passage(passage.net, "eating1 == 1").cdf(10) == pytest.approx(
            0.4372171069840004, rel=1e-12
        )

    def test_sixteen_philosophers(self):
        reference = expected("gspn")["qcomp_philosophers.16.PNPRO"]["published"]["reference"]
        passage = pl.first_passage(pl.read(corpus("gspn", "qcomp_philosophers.16.PNPRO")))
        assert passage.states == reference["storm_states"]
        bounds = reference["MaxPrReachDeadlockTB"]["value"]
        assert bounds["lower"] <= passage.cdf(1) <= bounds["upper"]
        # The published bounds of the mean lie around a figure rounded to ten digits, and are narrower
        # than that rounding. BiCGSTAB on the hitting-time equations, refined to a residual of 1e-13,
        # gives 10.7829734525612, which is outside them.
        bounds = reference["MinExpTimeDeadlock"]["value"]
        assert round(passage.mean, 8) == pytest.approx((bounds["lower"] + bounds["upper"]) / 2, rel=1e-15)
        assert passage.mean == pytest.approx(10.7829734525612, rel=1e-12)

    def test_flexible_manufacturing(self):
        name = "qcomp_flexible-manufacturing.PNPRO"
        facts, net = expected("gspn")[name]["computed"]["N=3"], pl.read(corpus("gspn", name))
        assert net.parameters["N"] is None
        net = net.with_parameters(N=3)
        result = pl.steady_state(net)
        ours = {"tangible": result.states, "vanishing": result.chain.vanishing}
        for key, condition in (
            ("M2Fail", "M2on > 0 and M2go == 0 and Spares == 0"),
            ("M3Fail", "M3on > 0 and M3go == 0"),
        ):
            passage = pl.first_passage(net, condition)
            ours |= {
                f"{key}_S": result.probability(condition),
                f"{key}_E": passage.mean,
                f"{key}_Pb": passage.cdf(1),
            }
        assert ours == pytest.approx(facts, rel=1e-8, abs=0)

    def test_results_that_greatspn_stored(self):
        name, checked = "greatspn_MRNPs.PNPRO", 0
        for entry in expected("gspn")[name]["published"]:
            net = pl.read(corpus("gspn", name), entry["net"]).with_parameters(entry["bindings"])
            if entry["computed_check"] != "not checked":
                assert pl.steady_state(net).tokens == pytest.approx(entry["mean_tokens"], abs=1e-5)
                checked += 1
            elif entry["measures_page"] in (
                "MRNP2withNsolve",
                "MRNP3withDSPNTool",
            ):  # Pareto, Erlang and truncated delays.
                tokens = pl.simulate(net, horizon=1e4, warmup=100, seed=1, confidence=0.9999).tokens
                assert all(value in tokens[place] for place, value in entry["mean_tokens"].items())
        assert checked == 9
        assert pl.steady_state(pl.read(corpus("gspn", "greatspn_FourSeasons.PNPRO"))).states == 4

    def test_two_spellings_of_one_tina_net(self):
        first, second = (pl.read(corpus("tpn", name)) for name in ("l6000.net", "l6000-place.net"))
        assert set(first.arcs) == set(second.arcs)
        assert first.initial_marking == second.initial_marking == {"p1": 6000, "p3": 2000}


class TestRoundTrips:
    def test_pnml_holds_everything(self, folder):
        assert round_trip(every_feature(), folder / "a.PNML") == every_feature()

    def test_format_1_still_opens(self):
        assert pl.read(SAMPLES / "format_1.pnml") == every_feature()

    def test_format_2_still_opens(self):
        assert pl.read(SAMPLES / "format_2.pnml") == every_feature()

    def test_units_and_labels_of_parameters_need_format_2(self, folder, relay):
        round_trip(relay, folder / "a.pnml")
        assert 'version="2"' not in (folder / "a.pnml").read_text("utf-8")
        relay.change("lam", unit="1/h")
        relay.change("T", unit="h", label=" Test <interval>\n")
        assert pl.read(SAMPLES / "format_2_parameters.pnml") == relay
        assert round_trip(relay, folder / "a.pnml") == relay
        assert (folder / "a.pnml").read_text("utf-8").count('version="2"') == 1

    @pytest.mark.parametrize("name", ["a.pnpro", "a.net"])
    def test_other_formats_tell_of_losing_them(self, folder, name):
        net = build({"p": "k"}, {"t": ("p", None, {"rate": 1} if name == "a.pnpro" else {})}, k=1)
        net.change("k", unit="relays")
        with pytest.warns(UserWarning, match="units and labels of parameters"):
            pl.write(net, folder / name)

    @given(st.text(min_size=1, max_size=8), st.text(max_size=8))
    def test_any_name_and_label_that_a_net_takes(self, folder, name, label):
        net = pl.Net()
        try:
            net.place(name, 1, label=label)
            net.transition(name, {name: name}, rate=name, label=label)
        except pl.PetrilabError:
            return
        assert round_trip(net, folder / "a.pnml") == net

    @given(oracles.plains())
    def test_random_gspns(self, folder, plain):
        net = oracles.to_net(plain)
        assert round_trip(net, folder / "a.pnml") == net
        if not oracles.Exact(plain).trapped and all(
            weight <= plain.capacities[place]
            for move in plain.moves
            for place, weight in move.outputs.items()
        ):
            ours, theirs = pl.steady_state(net), pl.steady_state(round_trip(net, folder / "a.pnpro"))
            assert (theirs.tokens, theirs.throughputs) == (
                pytest.approx(ours.tokens),
                pytest.approx(ours.throughputs),
            )

    @given(st.randoms(use_true_random=True))
    def test_random_time_nets(self, folder, random):
        net = time_oracles.to_net(*random_net(random, closed=False))
        assert round_trip(net, folder / "a.pnml") == net
        assert time_oracles.from_net(round_trip(net, folder / "a.net")) == time_oracles.from_net(net)

    @pytest.mark.parametrize(
        "delay",
        [
            2.5,
            pl.uniform(1, "n"),
            pl.gamma(shape="n", scale=0.25),
            stats.pareto(3, scale=2),
            stats.triang(0.5, 1, 2),
        ],
    )
    def test_general_delays_in_pnpro(self, folder, delay):
        net = build({}, {"t": (None, None, {"delay": delay})}, n=3)
        ours, theirs = (
            pl.simulate(each, horizon=100, seed=1).throughput("t").mean
            for each in (net, round_trip(net, folder / "a.pnpro"))
        )
        assert ours == theirs

    def test_storm_reads_our_pnpro(self, folder):
        stormpy, gspn = peer("stormpy"), peer("stormpy.gspn")
        net = kanban(2)
        net.place("flag", capacity=1)
        net.transition("raise", outputs="flag", reads={"machine4": 2}, rate=0.7, inhibitors="back1")
        net.transition("keep", "flag", weight=1, reads="out1")
        round_trip(storm.with_start(net), folder / "kanban.pnpro")
        jani, _ = gspn.build_jani_model(gspn.load_gspn_file(folder / "kanban.pnpro"))
        formulas = ["Pmin=? [F<=12 flag = 1]", "Tmin=? [F flag = 1]"]
        properties = stormpy.parse_properties(";".join(formulas), jani)
        model = stormpy.build_model(jani, properties)
        theirs = [
            stormpy.model_checking(model, each).get_value(model.initial_states[0]) for each in properties
        ]
        passage = pl.first_passage(net, "flag == 1")
        assert [passage.cdf(12), passage.mean] == pytest.approx(theirs, rel=1e-4)

    def test_a_chain_for_scipy_and_prism(self, folder):
        chain = pl.markov_chain(kanban(1))
        chain.save(folder / "k.npz")
        chain.save(folder / "k.tra")
        assert (sparse.load_npz(folder / "k.npz") != chain.generator).nnz == 0
        rows = np.loadtxt(folder / "k.tra", skiprows=2)
        assert (folder / "k.tra").read_text().startswith("# Transitions (CTMC)\n160 616\n")
        assert (sparse.csr_array((rows[:, 2], rows[:, :2].T.astype(int))) != chain.rates).nnz == 0
        assert (folder / "k.sta").read_text().splitlines()[1] == "0:(1,0,0,0,1,0,0,0,1,0,0,0,1,0,0,0)"
        assert (folder / "k.lab").read_text() == '0="init" 1="deadlock"\n0: 0\n'


class TestWriting:
    @pytest.mark.parametrize(
        ("name", "parts"),
        [
            ("a.pnpro", "holding times.*identifiers.*firing intervals"),
            ("a.net", "holding times.*rates.*guards"),
        ],
    )
    def test_what_a_format_cannot_hold_is_named_and_the_old_file_stays(self, tmp_path, name, parts):
        (tmp_path / name).write_text("old")
        with pytest.raises(pl.PetrilabError, match=parts):
            pl.write(every_feature(), tmp_path / name)
        assert (tmp_path / name).read_text() == "old"

    def test_what_is_merely_left_out_is_a_warning(self, relay, tmp_path):
        with pytest.warns(UserWarning, match="time unit is left out; labels are left out"):
            pl.write(relay, tmp_path / "a.pnpro")

    def test_a_full_disk_leaves_the_old_file_and_no_other(self, relay, tmp_path, monkeypatch):
        def full(_):
            raise OSError(28, "No space left on device")

        (tmp_path / "a.pnml").write_text("old")
        monkeypatch.setattr(os, "fsync", full)
        with pytest.raises(pl.PetrilabError, match="No space left"):
            pl.write(relay, tmp_path / "a.pnml")
        assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def project(nodes, edges=""):
    return (
        f'<project version="121"><gspn name="g"><nodes>{nodes}</nodes><edges>{edges}</edges></gspn></project>'
    )


def pnml(body, declaration=""):
    return f'{declaration}<pnml><net id="n"><page id="g">{body}</page></net></pnml>'


class TestMeanings:
    @pytest.mark.parametrize(
        ("text", "value"),
        [
            ("1/15", 1 / 15),
            ("2*#P + Max[1,#P]", 9),
            ("If[#P==3 &amp;&amp; !(#P&lt;2), 100, 4]", 100),
            ("when #P==1 : 2; when #P==3 : half; ever 3;", 1.5),
            ("If[#P/2 == 1 || False, 5, 6]", 5),
            ("If[#P/2.0 == 1, 5, 6]", 6),
            ("whole + Pow[2, Mod[7, 4]] + Round[half]", 1 + 8 + 2),
        ],
    )
    def test_greatspn_expressions(self, folder, text, value):
        constants = (
            '<template name="n" type="INTEGER"/><constant name="half" consttype="REAL" value="n/2"/>'
            '<constant name="whole" consttype="INTEGER" value="n/2"/>'
        )
        net = from_text(
            folder,
            project(
                f'{constants}<place name="P" marking="n"/><transition name="T" type="EXP" delay="{text}"/>'
            ),
        )
        assert pl.steady_state(net.with_parameters(n=3)).throughput("T") == pytest.approx(value)

    def test_pipe_rates_servers_and_capacities(self, folder):
        body = (
            '<definition id="r" expression="2 * #(P 0) + cap(P 0)"/><place id="P 0"><initialMarking>'
            "<value>Default,3</value></initialMarking>"
            '<capacity><value>4</value></capacity></place><transition id="T"><timed><value>true</value>'
            "</timed><infiniteServer><value>{}</value>"
            '</infiniteServer><toolspecific tool="PIPE" rateDefinition="r"/></transition><arc id="a" '
            'source="P 0" target="T"/><arc id="b" source="T" target="P 0"/>'
        )
        assert [
            pl.steady_state(from_text(folder, pnml(body.format(flag)))).throughput("T")
            for flag in ("false", "true")
        ] == [10, 30]

    @pytest.mark.parametrize(
        "arc",
        [
            '<arc id="a" source="p" target="t" type="inhibitor"/>',
            '<arc id="a" source="p" target="t"><type value="inhibitor"/></arc>',
            '<arc id="a" source="p" target="t"><type value="inhibition"/></arc>',
            '<arc id="a" source="p" target="t"><type><text>INHIBITOR</text></type></arc>',
            '<arc id="a" source="p" target="t"><arctype><text> inhibitor </text></arctype></arc>',
            '<inhibitorArc source="p" target="t"/>',
        ],
    )
    def test_every_spelling_of_an_inhibitor(self, folder, arc):
        assert [
            item.kind for _, item in from_text(folder, pnml(f'<place id="p"/><transition id="t"/>{arc}')).arcs
        ] == ["inhibitor"]

    def test_a_place_named_like_a_number_is_not_that_number(self, folder):
        body = '<place id="1"><initialMarking><text>2</text></initialMarking></place><place id="2"/>'
        body += '<transition id="t"/><arc id="a" source="1" target="t"><inscription><text>1</text>'
        net = from_text(folder, pnml(body + '</inscription></arc><arc id="b" source="t" target="2"/>'))
        assert pl.state_space(net).to_frame()["1"].tolist() == [2, 1, 0]

    def test_a_reset_arc_empties_its_place(self, folder):
        body = (
            '<place id="p"><initialMarking><text>5</text></initialMarking></place><transition id="t"/>'
            '<arc id="a" source="p" target="t"/><arc id="b" source="p" target="t">'
            '<type value="reset"/></arc>'
        )
        assert pl.state_space(from_text(folder, pnml(body))).to_frame()["p"].tolist() == [5, 0]

    @pytest.mark.parametrize(
        ("family", "values", "pm4py", "prom"),
        [("UNIFORM", "2;6", 5, 4), ("EXPONENTIAL", "4", 0.25, 4), ("DETERMINISTIC", "3", 3, 3)],
    )
    def test_prom_and_pm4py_mean_different_things(self, folder, family, values, pm4py, prom):
        timing = (
            f'<toolspecific tool="StochasticPetriNet"><property key="distributionType">{family}</property>'
            f'<property key="distributionParameters">{values}</property>'
            '<property key="invisible">false</property></toolspecific>'
        )
        for mark, mean in ("", pm4py), ('<toolspecific tool="ProM"/>', prom):
            net = from_text(
                folder, pnml(f'<place id="p">{mark}</place><transition id="t">{timing}</transition>')
            )
            assert 1 / pl.simulate(net, horizon=1e4, seed=1).throughput("t").mean == pytest.approx(
                mean, rel=0.01
            )

    def test_tina_intervals_intersect_and_layout_is_kept(self, folder):
        net = from_text(folder, "tr {a b} ]1,w[ p*2K q?3 r?-1 ->\n  s\ntr {a b} [0,5]  # again")
        assert str(net.transitions["a b"].interval) == "(1, 5]"
        assert [(arc.kind, str(arc.weight)) for _, arc in net.arcs] == [
            ("input", "2000"),
            ("read", "3"),
            ("inhibitor", "1"),
            ("output", "1"),
        ]
        drawn = from_text(folder, "p 10 20 p 1 n\nt 90 20 t -2 -4 n\ne p t ?-2 n\nh x")
        assert (drawn.places["p"].position, str(drawn.transitions["t"].interval)) == ((10, 20), "(2, 4)")
        assert 'pos="12.5' in pl.draw(drawn).dot

    def test_an_unknown_label_is_reported(self, folder):
        with pytest.warns(UserWarning, match="<speed> on line 1"):
            from_text(folder, pnml('<transition id="t"><speed/></transition>'))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("suffix", ["pnml", "net", "toml"])
def test_ordinary_encodings_and_line_ends(tmp_path, substation, encoding, suffix):
    clean, odd = tmp_path / f"a.{suffix}", tmp_path / f"B.{suffix.upper()}"
    if suffix == "toml":
        substation.bus("Süd é")
        substation.save(clean)
    else:
        pl.write(build({"Süd é": 1}, {"t": ("Süd é", None)}), clean)
    odd.write_bytes(("\n " + clean.read_text(encoding="utf-8")).replace("\n", " \r\n").encode(encoding))
    read = pl.read_scheme if suffix == "toml" else pl.read
    assert read(odd) == read(clean)


def test_another_script_in_a_code_page_must_be_declared_or_named(tmp_path):
    (tmp_path / "a").write_bytes("pl линия (1)".encode("cp1251"))
    with pytest.raises(pl.PetrilabError, match="line 1 is not UTF-8"):
        pl.read(tmp_path / "a")
    (tmp_path / "b").write_bytes(
        pnml('<place id="линия"/>', '<?xml version="1.0" encoding="windows-1251"?>').encode("cp1251")
    )
    assert (
        list(pl.read(tmp_path / "a", encoding="cp1251").places)
        == list(pl.read(tmp_path / "b").places)
        == ["линия"]
    )
